-- Calls, errors and time by name, most called first. Unlike `strace -c`, it counts the calls that never returned.
CREATE VIEW syscall_summary AS
  SELECT
    name,
    count(*) AS calls,
    count(error) AS errors,
    count(*) FILTER (ret IS NULL AND error IS NULL) AS unreturned,
    sum(duration_ns)::BIGINT AS duration_ns
  FROM syscalls
  GROUP BY name
  ORDER BY calls DESC, name;
