import { spawnSync } from 'node:child_process';
import { createWriteStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createDeflate } from 'node:zlib';
import { HVSCOPE, medians, seededRandom, show, timed } from './measure.ts';

/** An hour at DAMON's default of ten snapshots a second. */
const [SNAPSHOTS, REGIONS] = [36_000, 50];
const ROUNDS = 3;

/** The working set's percentiles from a large record file: `ingest` and then `sql`, beside `damo report wss`. */
export async function benchDamon(folder: string): Promise<void> {
  if (spawnSync('damo', ['version']).status !== 0) return show('skipped', 'it needs damo, from PyPI');
  const [record, capture] = ['damon.data', 'capture'].map((name) => join(folder, name));
  await pipeline(recordText(), createDeflate(), createWriteStream(record));

  const [both, again, damo] = medians(ROUNDS, () => {
    rmSync(capture, { recursive: true, force: true });
    const ingest = timed([process.execPath, HVSCOPE, 'ingest', record, '-o', capture]);
    const sql = 'SELECT percentile, bytes FROM working_set_percentiles WHERE percentile % 25 = 0';
    const ours = timed([process.execPath, HVSCOPE, 'sql', capture, sql]);
    const theirs = timed(['damo', 'report', 'wss', '--input', record, '--raw_number']);
    const [found, expected] = [ours, theirs].map(({ printed }) =>
      [...printed.matchAll(/^ *\d+ +(\d+)/gm)].map(([, bytes]) => bytes).join(),
    );
    if (found !== expected || found === '') throw new Error(`the percentiles are ${found}, and damo's are ${expected}`);
    return [ingest.seconds + ours.seconds, ours.seconds, theirs.seconds];
  });
  show(`hvscope, ingest and report, ${(SNAPSHOTS * REGIONS) / 1e6} million regions`, `${both.toFixed(2)} s`);
  show('hvscope, a further report', `${again.toFixed(2)} s`);
  show('damo', `${damo.toFixed(2)} s, ${(damo / both).toFixed(1)} and ${(damo / again).toFixed(0)} times our time`);
}

/** A made-up record, laid out as damo writes it. */
function* recordText(): Generator<string> {
  const random = seededRandom();
  const commas = (value: number): string => String(value).replace(/\B(?=(\d{3})+$)/g, ',');
  const intervals = { sample_us: '5000', aggr_us: '100000', ops_update_us: '1000000' };
  const [before, after] = JSON.stringify(
    [{ kdamond_idx: 0, context_idx: 0, intervals, scheme_idx: null, target_id: 0, snapshots: ['?'] }],
    null,
    4,
  ).split('"?"');
  yield before;
  for (let number = 0; number < SNAPSHOTS; number++) {
    let end = 0x7f00_0000_0000;
    const regions = Array.from({ length: REGIONS }, () => {
      const start = end;
      end += 4096 * Math.ceil(2000 * random());
      const nr_accesses = { samples: Math.max(Math.floor(40 * random()) - 20, 0), percent: null };
      return {
        start: commas(start),
        end: commas(end),
        nr_accesses,
        age: { usec: null, aggr_intervals: String(number % 100) },
      };
    });
    const snapshot = {
      start_time: String(1e8 * number),
      end_time: String(1e8 * (number + 1)),
      regions,
      total_bytes: String(end - 0x7f00_0000_0000),
    };
    yield (number > 0 ? ',\n            ' : '') + JSON.stringify(snapshot, null, 4).replaceAll('\n', '\n            ');
  }
  yield after;
}
