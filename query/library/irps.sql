-- What was said to one device and what it answered, in order, with payloads in hexadecimal.
-- `wanted` is the name of a device or a driver, or the address of a device as in `'0xffff9002959ebb70'`.
CREATE MACRO conversation(wanted) AS TABLE
  SELECT
    ts,
    source,
    seq,
    major,
    coalesce(ioctl_name, '0x' || lower(hex(ioctl))) AS code,
    lower(hex(data)) AS data,
    lower(hex(reply)) AS reply,
    coalesce(error, state) AS outcome,
    duration_ns,
    process
  FROM irps
  WHERE lower(wanted) IN (lower(device), lower(driver)) OR device_object = try_cast(wanted AS UBIGINT)
  ORDER BY source, ts, seq;

-- Requests, errors and latency by driver, major function and control code, most frequent first.
CREATE VIEW irp_summary AS
  SELECT
    coalesce(irps.driver, '0x' || lower(hex(driver_object))) AS driver,
    major,
    ioctl,
    any_value(ioctl_name) AS ioctl_name,
    count(*) AS requests,
    count(error) AS errors,
    count(*) FILTER (state = 'open') AS uncompleted,
    quantile_disc(duration_ns, 0.5) AS median_ns,
    quantile_disc(duration_ns, 0.99) AS p99_ns,
    max(duration_ns) AS max_ns
  FROM irps
  GROUP BY 1, 2, 3
  ORDER BY requests DESC, 1, 2, 3;

-- The requests whose completion was never seen, oldest first.
CREATE VIEW open_irps AS
  SELECT ts, source, seq, id, irp, driver, device, file, major, ioctl, ioctl_name, pid, process
  FROM irps
  WHERE state = 'open'
  ORDER BY source, ts, seq;
