import { AsyncByteQueue, type Data, RecordBatchReader, RecordBatchStreamWriter } from 'apache-arrow';
import { ARROW_TYPES, toRecordBatch } from './arrow.ts';
import { Batch, type Source } from './batch.ts';
import { type Column, type ColumnBuffers, makeColumn } from './column.ts';
import { COLUMN_TYPES, type ColumnType, type Table } from './table.ts';
import { everyRowIsUtf8 } from './text-bytes.ts';

/** Takes a writer's bytes as they come, without a copy. */
export class Pieces extends AsyncByteQueue {
  readonly written: Uint8Array[] = [];

  override write(bytes: Uint8Array): void {
    this.written.push(bytes);
  }
}

/** A batch as the pieces of an Arrow IPC stream of its own, without `source` and the columns that are all NULL. */
export function toArrowStream(batch: Batch): Uint8Array[] {
  const present = Object.keys(batch.columns).filter((name) => batch.columns[name] !== undefined);
  const pieces = new Pieces();
  const writer = new RecordBatchStreamWriter().reset(pieces);
  writer.write(toRecordBatch(batch, present));
  writer.finish();
  return pieces.written;
}

/** Data that is intact, but has a table or column from a later release. */
export class LaterReleaseError extends Error {}

/** The reverse. Native code will trust these buffers, so this throws unless they are exactly what they claim to be. */
export function fromArrowStream(bytes: Uint8Array, table: Table, source: Source): Batch {
  const [records, ...others] = RecordBatchReader.from(bytes).readAll();
  if (records === undefined || records.numRows < 1 || others.length > 0) throw new Error('expected one record batch');

  const columns: Record<string, Column> = {};
  for (const [index, { name, type }] of records.schema.fields.entries()) {
    if (!Object.hasOwn(table.columns, name)) throw new LaterReleaseError(`it has a column named ${table.name}.${name}`);
    const declared = table.columns[name].type;
    const buffers = checkedBuffers(records.data.children[index], declared, records.numRows);
    if (name === 'source' || String(type) !== String(ARROW_TYPES[declared]) || buffers === undefined) {
      throw new Error(`${table.name}.${name} is malformed`);
    }
    columns[name] = makeColumn(declared, buffers);
  }
  const batch = new Batch(table, source, records.numRows, columns);
  const missing = batch.missingColumn();
  if (missing !== undefined) throw new Error(`${table.name}.${missing} has a NULL`);
  return batch;
}

/** Copies, so that a batch does not keep its whole frame alive. */
function checkedBuffers(data: Data, type: ColumnType, rows: number): ColumnBuffers | undefined {
  const validityBytes = Math.ceil(rows / 8);
  const validity = data.nullCount > 0 ? new Uint8Array(data.nullBitmap.subarray(0, validityBytes)) : undefined;
  if (data.length !== rows || (validity && validity.length < validityBytes)) return undefined;
  const values = new Uint8Array(data.values.buffer, data.values.byteOffset, data.values.byteLength);
  if (COLUMN_TYPES[type].width > 0) {
    const length = rows * COLUMN_TYPES[type].width;
    return values.length >= length ? { data: values.slice(0, length), validity } : undefined;
  }
  const offsets = new Int32Array(data.valueOffsets.subarray(0, rows + 1));
  const rising = offsets.every((offset, row) => (row === 0 ? offset === 0 : offset >= offsets[row - 1]));
  if (offsets.length <= rows || !rising || offsets[rows] > values.length) return undefined;
  const text = values.slice(0, offsets[rows]);
  return type === 'bytes' || everyRowIsUtf8(text, offsets) ? { data: text, offsets, validity } : undefined;
}
