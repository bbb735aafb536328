import { expect, test } from 'vitest';
import { hvscope, hvscopeOk } from '../support/cli.ts';
import { range } from '../support/daemon.ts';
import { EXAMPLE_LACKEY, EXAMPLE_STRACE, scratch } from '../support/files.ts';
import { query, value } from '../support/rows.ts';

async function ingested(...inputs) {
  const file = scratch();
  await hvscopeOk(
    'ingest',
    ...inputs.map((input, i) => (input.startsWith('/') ? input : file(`input${i}`, input))),
    '-o',
    file('capture'),
  );
  return file('capture');
}

const tier = async (capture, ...flags) =>
  (await hvscopeOk('tier', capture, '--format', 'csv', ...flags)).stdout.trim().split('\n');

test("the sampler's hot region is chosen whole, its unsampled pages too, and only RAM counts", async () => {
  const apic = 0xfee00;
  const sweeps = range(0, 100).flatMap((sweep) => [apic, 512 + sweep, ...(sweep % 2 ? [7, 1024] : [1024, 7])]);
  const capture = await ingested(
    `memslot[0]: gpa: 0, hva: 7f0000000000, count: 2048\n${sweeps.map((page) => `${page.toString(16).padStart(6)}, -w-\n`).join('')}`,
  );
  expect(await tier(capture, '--fast', '2056KiB')).toEqual(['first_page,pages', '7,1', '512,513']);
  expect(await hvscope('tier', capture, '--fast', '100%')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/6 MiB of 8 MiB.*room for 2 MiB more/s),
  });
});

test("an exact trace's tier is its hottest pages, and holds what hit_rates says", async () => {
  const capture = await ingested(EXAMPLE_LACKEY);
  const [{ bytes, hit_rate }] = await query(capture, 'from hit_rates where percent = 20');
  const pages = (await tier(capture, '--fast', `${bytes}B`)).slice(1).flatMap((line) => {
    const [first, count] = line.split(',').map(Number);
    return range(first, first + count);
  });
  expect(pages).toEqual(
    await value(capture, `select list(page::double order by page) from (from hot_pages limit ${bytes / 4096n})`),
  );
  expect(hit_rate).toBeCloseTo(
    await value(capture, `select sum(temperature) filter (page in (${pages})) / sum(temperature) from hot_pages`),
    9,
  );
  expect(await value(capture, 'select hit_rate from hit_rates where percent = 100')).toBeCloseTo(1, 9);
});

test("DAMON's regions are summed across their changing bounds, and what is no longer watched is left out", async () => {
  const snapshot = (second, ...regions) =>
    regions
      .map(
        ([first, last, accesses]) =>
          `k-9 [0] ${second}.000000: damon_aggregated: target_id=0 nr_regions=${regions.length} ${4096 * first}-${4096 * last}: ${accesses} 0\n`,
      )
      .join('');
  const capture = await ingested(
    snapshot(1, [0, 6, 10], [6, 10, 0], [50, 60, 20]) + snapshot(2, [0, 4, 0], [4, 10, 4]),
  );
  expect(await tier(capture, '--fast', '30%')).toEqual(['first_page,pages', '0,1', '4,2']);
  expect(await query(capture, 'select bytes from working_set_sizes')).toEqual([
    { bytes: 16n * 4096n },
    { bytes: 6n * 4096n },
  ]);
});

test('it asks which address space, and says when there is no heat to go by', async () => {
  const capture = await ingested(
    'a 7/7 1.000000: page-faults: 1000 401000\na 8/8 2.000000: page-faults: 2000 401000\n',
  );
  expect(await hvscope('tier', capture)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/--source input0#\w+ --pid 7\n/),
  });
  expect(await hvscope('tier', capture, '--pid', '8', '--fast', '100%')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('first touches'),
  });
  expect(await query(capture, 'select pid, idle_ns from idle_times order by 1')).toEqual([
    { pid: 7, idle_ns: 1_000_000_000n },
    { pid: 8, idle_ns: 0n },
  ]);
  expect(await hvscope('tier', capture, '--fast', '20')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('such as 20%'),
  });
  expect(await hvscope('tier', await ingested(EXAMPLE_STRACE))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no page samples'),
  });
});
