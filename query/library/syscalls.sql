-- Calls, errors and time by name, or by number where there is none, most called first.
-- Unlike `strace -c`, it counts the calls that never returned.
CREATE VIEW syscall_summary AS
  SELECT
    coalesce(name, '0x' || lower(hex(nr))) AS name,
    count(*) AS calls,
    count(error) AS errors,
    count(*) FILTER (ret IS NULL AND error IS NULL) AS unreturned,
    sum(duration_ns)::BIGINT AS duration_ns
  FROM syscalls
  GROUP BY 1
  ORDER BY calls DESC, name;

-- Argument `n`, from 1, of a HyperDbg syscall or hook, as a number.
CREATE MACRO argument(args, n) AS try_cast(split_part(args, ', ', n) AS UBIGINT);
