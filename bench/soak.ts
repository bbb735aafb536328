import { join } from 'node:path';
import { inCapture, show } from './measure.ts';
import { freePort, startHvscope } from './services.ts';
import { straceLines } from './strace-lines.ts';

const MINUTES = 20;
const PER_SECOND = 100_000;

/** Memory under steady load, with one output dead, another rotating, and retention at work. */
export async function benchSoak(folder: string): Promise<void> {
  const outputs = {
    dead: { url: `tcp://127.0.0.1:${await freePort()}` },
    archive: { url: 'file:events.jsonl', rotate: { size: '256MiB', keep: 2 } },
  };
  const lines = straceLines(1_000_000);
  const service = await startHvscope(folder, outputs, { retain: '1GiB' });
  let sent = 0;
  for (let minute = 1; minute <= MINUTES; minute++) {
    sent += await service.feed(lines, PER_SECOND, 60);
    if (minute % 5 === 0) show(`peak memory after ${minute} minutes`, `${service.peakMegabytes.toFixed(0)} MB`);
  }
  await service.stop();

  const [{ kept, expired }] = await inCapture(
    join(folder, 'capture'),
    "SELECT count(*) AS kept, (SELECT sum(count) FROM losses WHERE detail LIKE '%syscalls that output dead%') AS expired FROM syscalls",
  );
  show(`of ${sent} lines sent`, `${kept} are kept, and ${expired} are counted as expired`);
}
