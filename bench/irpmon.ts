import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { Field, layoutOf, Type } from '../driver/irpmon/layouts.ts';
import { encodeRecord, IrpRecord, logHeader } from '../driver/irpmon/record.ts';
import { HVSCOPE, inCapture, measure, race, script, seededRandom, showRace } from './measure.ts';

const RECORDS = 1_000_000;
const [DEVICES, ADDRESSES] = [8, 164];
const KERNEL = 0xffff_9002_8000_0000n;
const CODES = [0x1b0004, 0x1b0048, 0x294044, 0x29404c, 0x41808];

type Fields = Partial<Record<keyof typeof Field, number | bigint>>;

/** A binary log into a capture, named and paired, beside DuckDB turning the same records from JSON lines into Parquet. */
export async function benchIrpmon(folder: string): Promise<void> {
  const [log, json, capture] = ['log.bin', 'log.jsonl', 'capture'].map((name) => join(folder, name));
  const requests = writeLog(log);
  measure(HVSCOPE, 'irpmon', `--input=L:${log}`, `--output=J:${json}`);
  const costs = race(
    [HVSCOPE, 'ingest', log, '-o', capture],
    [script('json-peer.js'), json, join(folder, 'peer.parquet')],
    capture,
  );
  const [{ stored }] = await inCapture(capture, 'SELECT count(device)::INT AS stored FROM irps');
  if (stored !== requests) throw new Error(`${stored} of ${requests} requests were stored`);
  showRace(`hvscope, ${RECORDS / 1e6} million records`, 'DuckDB, JSON lines to Parquet', costs);
}

/** Made-up reads, writes and control requests with payloads, the same in every run. Returns how many are requests. */
function writeLog(path: string): number {
  const random = seededRandom();
  const below = (limit: number): number => Math.floor(random() * limit);
  const [layout, record] = [layoutOf('C', 8), new IrpRecord()];
  let id = 0;
  const encoded = (fields: Fields, text?: string): Buffer => {
    record.clear();
    for (const [name, value] of Object.entries({
      id: ++id,
      time: 133_422_609_670_000_000n + 500n * BigInt(id),
      ...fields,
    })) {
      record.setBigInt(Field[name as 'id'], BigInt(value));
    }
    record.text = text;
    if (text === undefined && random() < 0.5)
      record.data.append(new Uint8Array(4 + below(40)).map(() => below(4) ** 3));
    return encodeRecord(layout, record);
  };
  const target = (index: number): Fields => ({
    driver: KERNEL + BigInt(index << 12),
    device: KERNEL + BigInt((index << 12) + 256),
  });

  appendFileSync(path, logHeader(8));
  for (let index = 0; index < DEVICES; index++) {
    appendFileSync(path, encoded({ type: Type.driver, ...target(index) }, `\\Driver\\Example${index}`));
    appendFileSync(path, encoded({ type: Type.device, ...target(index) }, `\\Device\\Example${index}`));
  }
  const open = new Map<number, Fields>();
  let requests = 0;
  const next = (): Buffer => {
    const slot = below(ADDRESSES);
    const earlier = open.get(slot);
    if (open.delete(slot))
      return encoded({
        ...earlier,
        type: Type.completion,
        result: 0,
        status: random() < 0.02 ? 0xc000_0120 : 0,
        information: below(44),
      });
    const [major, pid] = [[3, 4, 14][below(3)], 420 + 4 * below(8)];
    const request = {
      ...target(slot % DEVICES),
      ...{ type: Type.irp, major, pid, tid: 688 + 4 * below(64), requestorPid: pid, resultType: 1, result: 0x103 },
      ...{ irp: KERNEL + BigInt(0x100000 + 0x400 * slot), file: KERNEL + BigInt(0x200000 + 0x100 * below(16)) },
      ...{ arg1: below(44), arg3: major === 14 ? CODES[below(CODES.length)] : 0 },
    };
    open.set(slot, request);
    requests++;
    return encoded(request);
  };
  while (id < RECORDS)
    appendFileSync(path, Buffer.concat(Array.from({ length: Math.min(10_000, RECORDS - id) }, next)));
  return requests;
}
