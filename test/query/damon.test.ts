import { readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readFile, readStream } from '../../index.ts';
import { SAMPLES } from '../collectors/samples.ts';
import { needsCorpus } from '../support/needs.ts';
import { captureOf, eptRaw, parse, query, value } from '../support/rows.ts';

describe("damo's own files", () => {
  const corpus = needsCorpus();
  const open = (name) => captureOf(readFile(corpus(`pages/damo/${name}`)));
  const report = (name) => readFileSync(corpus(`pages/damo/expects/report-${name}`), 'utf8');

  test.each([
    ['damon.data', 18446623438842320000n, [543, 9773, 80_585, 113_456_913, 100_024_320, 206_434_304]],
    ['perf.data.script', 18446623435582458880n, [562, 10_260, 87_821, 112_952_399, 100_028_416, 206_434_304]],
  ])('%s has the snapshots and working set that damo gives', async (name, target, expected) => {
    const capture = await open(name);
    const figures = `select [count(distinct snapshot), count(*), sum(accesses)]::int[] || (select [any_value(mean_bytes), max(bytes) filter (percentile = 50), max(bytes)]::int[] from working_set_percentiles) figures,
      any_value(target_id) as target, (select count(*) from losses) lost from page_regions`;
    expect(await query(capture, figures)).toEqual([{ figures: expected, target, lost: 0n }]);
  });

  test('every percentile of the working set is that of "damo report wss"', async () => {
    const expected = [...report('wss').matchAll(/^ *(\d+) +(\d+) \|/gm)].map(([, percentile, bytes]) => ({
      percentile: BigInt(percentile),
      bytes: BigInt(bytes),
    }));
    expect(
      await query(
        await open('damon.data'),
        'select percentile, bytes from working_set_percentiles where percentile > 0',
      ),
    ).toEqual(expected);
  });

  test.each(['nofilter', 'active', 'anon', 'file', 'hugepage'])(
    "the snapshot %s has damo's percentiles of temperature and idle time",
    async (name) => {
      const capture = await open(`damon.data.snapshot.${name}`);
      const ours = (column, view) =>
        value(
          capture,
          `select list(${column}::double order by percentile) from ${view} where percentile in (0, 1, 25, 50, 75, 99, 100)`,
        );
      const theirs = (style) =>
        [
          ...report(`${style}-percentiles-${name}`)
            .split('# total')[1]
            .matchAll(/^ *\d+ +(.*?) +\|/gm),
        ].map(([, text]) => text);
      const UNITS = { h: 3600e9, m: 60e9, s: 1e9, ms: 1e6, ns: 1 };
      const nanos = (text) =>
        [...text.matchAll(/([\d.]+) (\w+)/g)].reduce(
          (sum, [, amount, unit]) => sum + Math.round(amount * UNITS[unit]),
          0,
        );
      expect(await ours('temperature', 'temperature_percentiles')).toEqual(
        theirs('temperature').map((text) => Number(text.replaceAll(',', ''))),
      );
      expect(await ours('idle_ns', 'idle_percentiles')).toEqual(theirs('recency').map(nanos));
    },
  );
});

const region = (second, count, range, rest = '0 0') =>
  `kdamond.0-9 [000] ..... ${second}.000000: damon_aggregated: target_id=0 nr_regions=${count} ${range}: ${rest}\n`;

test('a snapshot that lacks regions is a loss, and does not run into the next', async () => {
  const { page_regions, losses } = await parse(
    region(1, 2, '0-4096') + region(2, 2, '0-4096') + region(2, 2, '4096-8192'),
  );
  expect([page_regions.map(({ snapshot }) => snapshot), losses]).toMatchObject([
    [0n, 1n, 1n],
    [{ reason: 'truncated', count: 1n, line: 2n }],
  ]);
});

test("the tracepoint gets damo's temperature once the intervals are given", async () => {
  const read = (options) =>
    captureOf(
      readStream(
        [Buffer.from(region(1, 2, '0-4096', '10 3') + region(1, 2, '4096-18446744073709547520', '0 2'))],
        options,
      ),
    );
  const sql = 'select temperature, idle_ns from damon_regions';
  expect(await query(await read({ damonSample: '5ms', damonInterval: '100ms' }), sql)).toEqual([
    { temperature: 30_005_000n, idle_ns: 0n },
    { temperature: -20_000_000n, idle_ns: 300_000_000n },
  ]);
  expect(await query(await read({}), sql)).toEqual(Array(2).fill({ temperature: null, idle_ns: null }));
});

test('a record that is cut off keeps its whole snapshots, and only JSON is taken for zlib', async () => {
  expect(await parse(deflateSync(SAMPLES.damo.subarray(0, -60)))).toMatchObject({
    page_regions: [{ accesses: 1, age: 2, interval_ns: 100_000_000n }, {}],
    losses: [{ reason: 'truncated' }],
  });
  expect((await parse(eptRaw(Array(200).fill([0x9c78, 2])), { format: 'ept-raw' })).page_samples).toHaveLength(200);
});
