import { toArrowStream } from '../../../schemas/arrow-stream.ts';
import type { Batch } from '../../../schemas/batch.ts';
import { cutToFit } from '../../../schemas/gather.ts';
import { type Message, SCHEMA_VERSION, TABLE_HEADER, VERSION_HEADER } from '../../../schemas/kafka-message.ts';
import { jsonLines } from '../../encodings/lines.ts';

/** A message, and the rows that it carries. */
export interface Packed extends Message {
  readonly batch: Batch;
  readonly first: number;
  readonly rows: number;
}

/** `limit` is the size to aim for. */
export type Packer = (batch: Batch, limit: number) => Iterable<Packed>;

const VERSION = { [VERSION_HEADER]: String(SCHEMA_VERSION) };
const NEWLINE = 0x0a;
/** More than a record's lengths, offset and headers take. */
const RECORD_BYTES = 80;

export function sizeOf({ key, value }: Message): number {
  return key.length + value.length + RECORD_BYTES;
}

export function jsonPacker(): Packer {
  const encoder = jsonLines.encoder([]);
  return function* (batch) {
    const key = Buffer.from(batch.source.id);
    let first = 0;
    for (const piece of encoder.encode([batch])) {
      const lines = Buffer.from(piece);
      for (let start = 0, end = 0; start < lines.length; start = end + 1) {
        end = lines.indexOf(NEWLINE, start);
        yield { key, value: lines.subarray(start, end), headers: VERSION, batch, first: first++, rows: 1 };
      }
    }
  };
}

export function* packArrow(whole: Batch, limit: number): Iterable<Packed> {
  const key = Buffer.from(whole.source.id);
  const headers = { ...VERSION, [TABLE_HEADER]: whole.table.name };
  for (const batch of cutToFit(whole, limit))
    yield { key, value: Buffer.concat(toArrowStream(batch)), headers, batch, first: 0, rows: batch.rows };
}
