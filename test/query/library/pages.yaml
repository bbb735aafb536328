flags: [--half-life, 1s, --window, 1s]
traces:
  - |
    {"table":"page_samples","source":"a","seq":0,"ts":0,"page":1}
    {"table":"page_samples","source":"a","seq":1,"ts":0,"page":1}
    {"table":"page_samples","source":"a","seq":2,"ts":1000000000,"page":2}
    {"table":"page_samples","source":"a","seq":3,"ts":1000000000,"page":1}
    {"table":"page_samples","source":"a","seq":4,"ts":2000000000,"page":513}
queries:
  select page, address, temperature, samples from hot_pages: |
    1, 4096, 1, 3
    513, 2101248, 1, 1
    2, 8192, 0.5, 1
  select region, temperature, samples from hot_regions: |
    0, 1.5, 4
    1, 1, 1
  select page, temperature from page_temperature_at(1000000000) order by page: |
    1, 2
    2, 1
  select region, temperature from region_temperature_at(3000000000) order by region: |
    0, 0.75
    1, 0.5
  select ts, bytes from working_set_sizes: |
    1000000000, 4096
    2000000000, 8192
    3000000000, 4096
  select percentile, bytes, mean_bytes from working_set_percentiles where percentile in (66, 67): |
    66, 4096, 5461
    67, 8192, 5461
  select first_page, idle_ns from idle_times order by 1: |
    1, 1000000000
    2, 1000000000
    513, 0
  select percentile, idle_ns from idle_percentiles where percentile in (33, 34): |
    33, 0
    34, 1000000000
  select percent, bytes, hit_rate from hit_rates where percent in (33, 34, 67, 100): |
    33, 0, 0
    34, 4096, 0.4
    67, 8192, 0.8
    100, 12288, 1
  ? with mine(source, pid, space, pages, heat) as (values ('a', 1, 1, 10, 9), ('a', 1, 1, 90, 1))
    select percent, hit_rate from hit_rates_of(mine) where percent in (5, 55)
  : |
      5, 0.25
      55, 0.75
