-- Instruction traces, from their HTR blocks. A block's parts have lower numbers than it has, so every walk ends.

-- In two steps, or DuckDB may join each block of a window with every other first.
CREATE VIEW _htr_edges AS
  WITH uses AS MATERIALIZED (
    SELECT
      source, window_id, node, layer AS parent_layer, executions AS parent_executions, coalesce(trips, 1) AS repeats,
      start, part
    FROM htr_parts JOIN htr_nodes USING (source, window_id, node)
    WHERE part < node
  )
  SELECT uses.*, block, layer, address, instructions, trips
  FROM uses JOIN htr_nodes child ON child.source = uses.source AND child.window_id = uses.window_id AND child.node = part
  WHERE instructions > 0;

-- Each execution of a block that overlaps the positions from `since` up to `until`, opening all above layer `lowest`.
CREATE MACRO _htr_walk(lowest, since, until) AS TABLE
  WITH RECURSIVE
    edges AS MATERIALIZED (FROM _htr_edges WHERE parent_layer > lowest),
    walk AS (
      SELECT source, units.pid, units.tid, window_id, node, block, layer, address, instructions, trips, position
      FROM htr_units units JOIN htr_nodes USING (source, window_id, node)
      WHERE position < until AND position + instructions > since
      UNION ALL
      SELECT
        source, pid, tid, window_id, part, edges.block, edges.layer, edges.address, edges.instructions, edges.trips,
        unnest(range(
          position + start + greatest(since - position - start, 0) // edges.instructions * edges.instructions,
          least(position + start + repeats * edges.instructions, until),
          edges.instructions
        ))
      FROM walk JOIN edges USING (source, window_id, node)
    )
  FROM walk;

-- The units of one layer, from 1 up, each with the `position` of its first instruction.
CREATE MACRO htr_layer(wanted) AS TABLE
  SELECT source, pid, tid, position, block, address, instructions, trips
  FROM _htr_walk(wanted, 0, 1e18::BIGINT)
  WHERE layer <= wanted;

-- The instructions of each thread from position `since` up to `until`. It expands only the blocks that it needs.
CREATE MACRO instructions_between(since, until) AS TABLE
  FROM (
    SELECT source, walk.pid, walk.tid, position + start AS position, parts.address
    FROM _htr_walk(1, since, until) walk JOIN htr_parts parts USING (source, window_id, node)
    WHERE layer = 1 AND part IS NULL
    UNION ALL
    SELECT source, pid, tid, position, address FROM steps
  )
  WHERE position >= since AND position < until;

-- Every executed instruction. Order by `position` for a thread's order of execution, and join `code` for what it is.
CREATE VIEW instructions AS FROM instructions_between(0, 1e18::BIGINT);

-- The same with `ts`, for traces that have a clock.
CREATE VIEW timed_instructions AS
  SELECT times.ts, run.*
  FROM instructions run ASOF LEFT JOIN (
    SELECT ts, source, pid, tid, position FROM trace_times UNION ALL SELECT ts, source, pid, tid, position FROM steps
  ) times
  ON times.source = run.source AND times.pid IS NOT DISTINCT FROM run.pid AND times.tid IS NOT DISTINCT FROM run.tid
    AND times.position <= run.position;

-- Each address that a thread executed, and how often.
CREATE VIEW address_counts AS
  SELECT source, parts.pid, parts.tid, parts.address, sum(executions)::BIGINT AS executions
  FROM htr_parts parts JOIN htr_nodes USING (source, window_id, node)
  WHERE part IS NULL
  GROUP BY ALL;

-- Each distinct block of each layer of a thread. A block that no larger one takes in is in the next layer too.
CREATE VIEW htr_blocks AS
  WITH
    threads AS (
      SELECT source, window_id, pid, tid, max(max(layer)) OVER (PARTITION BY source, pid, tid) AS top
      FROM htr_nodes
      GROUP BY source, window_id, pid, tid
    ),
    uses AS (
      SELECT source, window_id, block, address, instructions, trips, layer AS lowest, NULL AS above, count(*) AS times
      FROM htr_units JOIN htr_nodes USING (source, window_id, node)
      GROUP BY ALL
      UNION ALL
      SELECT source, window_id, block, address, instructions, trips, layer, parent_layer, parent_executions * repeats
      FROM _htr_edges
    )
  SELECT source, pid, tid, layer, block, address, instructions, max(trips) AS trips, sum(times)::BIGINT AS executions
  FROM (SELECT *, unnest(range(lowest, coalesce(above, top + 1))) AS layer FROM uses JOIN threads USING (source, window_id))
  GROUP BY ALL;

-- How many units each layer of a thread has, and how many of them differ. Layer 0 is the instructions.
CREATE VIEW htr_layers AS
  SELECT source, pid, tid, layer, sum(executions)::BIGINT AS units, count(*) AS distinct_units
  FROM (
    SELECT source, pid, tid, 0 AS layer, executions FROM address_counts
    UNION ALL
    SELECT source, pid, tid, layer, executions FROM htr_blocks
  )
  GROUP BY ALL
  ORDER BY source, pid, tid, layer;
