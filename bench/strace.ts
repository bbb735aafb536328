import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HVSCOPE, medians, show, timed } from './measure.ts';
import { straceLines } from './strace-lines.ts';

const LINES = 2_000_000;

/** Calls by name from an strace log, beside lnav, which stores nothing and so reads the log for each query. */
export async function benchStrace(folder: string): Promise<void> {
  if (spawnSync('lnav', ['-V']).status !== 0) return show('skipped', 'it needs lnav');
  const [log, capture] = ['calls.strace', 'capture'].map((name) => join(folder, name));
  // lnav's format has the time of day first, and no thread.
  const timeOfDay = (_: string, seconds: string): string =>
    new Date(1000 * Number(seconds)).toISOString().slice(11, 19);
  writeFileSync(
    log,
    straceLines(LINES)
      .bytes.toString('latin1')
      .replace(/^\d+ +(\d+)/gm, timeOfDay),
  );

  const [both, again, lnav] = medians(3, () => {
    rmSync(capture, { recursive: true, force: true });
    const ingest = timed([process.execPath, HVSCOPE, 'ingest', log, '-o', capture]);
    const ours = timed([
      process.execPath,
      HVSCOPE,
      'sql',
      capture,
      'SELECT name, count(*) FROM syscalls GROUP BY 1 ORDER BY 1',
    ]);
    const theirs = timed(['lnav', '-n', '-c', ';SELECT syscall, count(*) FROM strace_log GROUP BY 1 ORDER BY 1', log], {
      HOME: folder,
    });
    const [found, expected] = [ours, theirs].map(({ printed }) =>
      printed
        .match(/^\w+ +\d+/gm)
        ?.join()
        .replace(/ +/g, ' '),
    );
    if (found !== expected || !found) throw new Error(`the counts are ${found}, and lnav's are ${expected}`);
    return [ingest.seconds + ours.seconds, ours.seconds, theirs.seconds];
  });
  show(`hvscope, ingest and query, ${LINES / 1e6} million lines`, `${both.toFixed(2)} s`);
  show('hvscope, a second query', `${again.toFixed(2)} s`);
  show('lnav', `${lnav.toFixed(2)} s, ${(lnav / both).toFixed(1)} and ${(lnav / again).toFixed(0)} times our time`);
}
