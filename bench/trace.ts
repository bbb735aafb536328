import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { HVSCOPE, inCapture, race, script, show, showRace } from './measure.ts';

const INSTRUCTIONS = 20_000_000;

/** A real QEMU log into a summarised capture, beside DuckDB turning its address column into Parquet. */
export async function benchTrace(folder: string): Promise<void> {
  const [log, capture] = ['qemu.log', 'capture'].map((name) => join(folder, name));
  const help = spawnSync('qemu-x86_64', ['-h']).stdout;
  if (!help) return show('skipped', 'it needs qemu-x86_64, from qemu-user');
  const oneByOne = help.includes('-one-insn-per-tb') ? '-one-insn-per-tb' : '-singlestep';
  const tracing = `qemu-x86_64 ${oneByOne} -d exec,nochain -D /dev/fd/3 /bin/ls -lR /usr 3>&1 >/dev/null 2>&1`;
  spawnSync('sh', ['-c', `${tracing} | head -n ${INSTRUCTIONS} > "$0"`, log]);

  const costs = race(
    [HVSCOPE, 'ingest', log, '-o', capture],
    [script('trace-peer.js'), log, join(folder, 'peer.parquet')],
    capture,
  );
  const [{ stored, units }] = await inCapture(
    capture,
    'SELECT count(*)::INT AS stored, (SELECT count(*) FROM htr_units)::INT AS units FROM instructions',
  );
  if (stored !== INSTRUCTIONS) throw new Error(`${stored} of ${INSTRUCTIONS} instructions were stored`);
  showRace(
    `hvscope, ${INSTRUCTIONS / 1e6} million instructions to ${units} units`,
    'DuckDB, the address column to Parquet',
    costs,
  );
}
