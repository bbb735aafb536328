import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { HVSCOPE, inCapture, race, script, seededRandom, showRace } from './measure.ts';

const LINES = 2_000_000;
const THREADS = 64;

type Line = Record<string, number | bigint | string>;

/** HyperDbg's lines into a capture, paired, beside DuckDB turning the same events from JSON lines into Parquet. */
export async function benchHyperdbg(folder: string): Promise<void> {
  const [text, json, capture] = ['events.txt', 'events.jsonl', 'capture'].map((name) => join(folder, name));
  const calls = writeEvents(text, json);
  const costs = race(
    [HVSCOPE, 'ingest', text, '-o', capture],
    [script('json-peer.js'), json, join(folder, 'peer.parquet')],
    capture,
  );
  const [{ stored, gaps }] = await inCapture(
    capture,
    'SELECT count(*)::INT AS stored, (SELECT count(*) FROM losses)::INT AS gaps FROM syscalls',
  );
  if (stored !== calls || gaps !== 0) throw new Error(`${stored} of ${calls} calls were stored, with ${gaps} gaps`);

  showRace(`hvscope, ${LINES / 1e6} million lines`, 'DuckDB, JSON lines to Parquet', costs);
}

/** Made-up events, the same in every run: syscalls, their returns, and a tenth of others. Returns how many are calls. */
function writeEvents(textPath: string, jsonPath: string): number {
  const random = seededRandom();
  const below = (limit: number): number => Math.floor(random() * limit);
  const inCall = new Array<boolean>(THREADS).fill(false);
  let calls = 0;
  const next = (seq: number): Line => {
    const thread = below(THREADS);
    const who = { seq, core: below(8), pid: 0x1a4 + 4 * (thread >>> 3), tid: 0x2b0 + 4 * thread };
    const pname = `program${thread >>> 3}.exe`;
    const ctx = below(200);
    const ip = 0x7ffb_1c2e_d000n + BigInt(32 * ctx);
    if (random() < 0.1) return { ev: 'cpuid', ...who, ip, ctx: below(8), pname };
    inCall[thread] = !inCall[thread];
    if (!inCall[thread])
      return { ev: 'sysret', ...who, ip: 0xffff_f800_1234_5678n, ret: random() < 0.1 ? 0xc000_0034n : 0n, pname };
    calls++;
    return {
      ev: 'syscall',
      ...who,
      ip,
      ctx,
      a1: BigInt(4 * below(500)),
      a2: 0xc3_5a7f_e000n + BigInt(8 * below(512)),
      a3: BigInt(below(4096)),
      a4: 0n,
      pname,
    };
  };
  // As hvscope's own JSON has them: 64-bit values are strings.
  const inJson = (_: string, value: unknown): unknown =>
    typeof value === 'bigint' ? `0x${value.toString(16)}` : value;
  const asText = (line: Line): string =>
    Object.entries(line)
      .map(([key, value]) => `${key}=${value.toString(16)}`)
      .join(' ');
  for (let done = 0; done < LINES; done += 10_000) {
    const lines = Array.from({ length: 10_000 }, (_, i) => next(done + i + 1));
    appendFileSync(textPath, `${lines.map(asText).join('\n')}\n`);
    appendFileSync(jsonPath, `${lines.map((line) => JSON.stringify(line, inJson)).join('\n')}\n`);
  }
  return calls;
}
