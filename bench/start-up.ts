import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { HVSCOPE, medians, script, show, timed } from './measure.ts';

/** One query on a small capture, beside the least that a Node program can do with DuckDB. */
export async function benchStartUp(folder: string): Promise<void> {
  const capture = join(folder, 'capture');
  const node = (...args: string[]): number => timed([process.execPath, ...args]).seconds;
  node(HVSCOPE, 'ingest', 'examples/word-count.strace', 'examples/word-count.lackey.gz', '-o', capture);
  const segments = join(capture, 'segments/syscalls');
  const [count, view, peer] = medians(21, () => [
    node(HVSCOPE, 'sql', capture, 'SELECT count(*) FROM syscalls'),
    node(HVSCOPE, 'sql', capture, 'FROM hot_pages LIMIT 10'),
    node(script('count-peer.js'), join(segments, readdirSync(segments)[0])),
  ]);
  const figures = (seconds: number): string =>
    `${(1000 * seconds).toFixed(0)} ms, ${(seconds / peer).toFixed(2)} times the script's time`;
  show('hvscope sql, counting a table', figures(count));
  show('hvscope sql, the ten hottest pages', figures(view));
  show('a script that counts one Parquet file', `${(1000 * peer).toFixed(0)} ms`);
}
