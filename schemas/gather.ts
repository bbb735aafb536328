import { Batch } from './batch.ts';
import { type Column, makeColumn, type NumberColumn, type VariableColumn, type WideColumn } from './column.ts';
import { type ColumnBuilder, makeBuilder, TextBuilder, WideBuilder } from './column-builder.ts';
import { bufferedColumns, COLUMN_TYPES } from './table.ts';

interface Part {
  readonly batch: Batch;
  readonly rows: readonly number[];
}

/** Below this, the work done for each batch outweighs that of copying its rows. */
const SMALL_BATCH_BYTES = 16_384;

/** The rows that pass a test, as one batch or none. */
export function keepRows(batch: Batch, keep: (row: number) => boolean): Batch[] {
  const rows: number[] = [];
  for (let row = 0; row < batch.rows; row++) if (keep(row)) rows.push(row);
  if (rows.length === 0) return [];
  return [rows.length === batch.rows ? batch : gather([{ batch, rows }])];
}

/** The rows from `start` up to `end`. The values are shared, not copied. */
export function sliceRows(batch: Batch, start: number, end: number): Batch {
  const columns: Record<string, Column | undefined> = {};
  for (const [name, { type }] of bufferedColumns(batch.table)) {
    const column = batch.columns[name];
    if (column === undefined) continue;
    const validity = column.validity && new Uint8Array((end - start + 7) >>> 3);
    for (let i = 0; validity && i < end - start; i++) validity[i >>> 3] |= Number(column.has(start + i)) << (i & 7);
    const { width } = COLUMN_TYPES[type];
    const ends = width === 0 ? (column as VariableColumn).offsets.subarray(start, end + 1) : undefined;
    const data = column.data.subarray(ends?.[0] ?? start * width, ends?.at(-1) ?? end * width);
    columns[name] = makeColumn(type, { data, validity, offsets: ends?.map((offset) => offset - ends[0]) });
  }
  return new Batch(batch.table, batch.source, end - start, columns);
}

/** Halves a batch until each piece is within a size, or is one row. */
export function cutToFit(batch: Batch, bytes: number): Batch[] {
  if (batch.byteLength <= bytes || batch.rows === 1) return [batch];
  const middle = batch.rows >>> 1;
  return [sliceRows(batch, 0, middle), sliceRows(batch, middle, batch.rows)].flatMap((half) => cutToFit(half, bytes));
}

/** Joins small batches of the same table and source, whose rows stay in order. */
export function coalesce(batches: readonly Batch[]): Batch[] {
  const runs: Batch[][] = [];
  const growing = new Map<string, Batch[]>();
  for (const batch of batches) {
    const key = `${batch.table.name} ${batch.source.id}`;
    const small = batch.byteLength < SMALL_BATCH_BYTES;
    const run = (small && growing.get(key)) || [];
    if (run.push(batch) === 1) runs.push(run);
    if (small) growing.set(key, run);
    else growing.delete(key);
  }
  const whole = (batch: Batch): Part => ({ batch, rows: [...Array(batch.rows).keys()] });
  return runs.map((run) => (run.length === 1 ? run[0] : gather(run.map(whole))));
}

function gather(parts: readonly Part[]): Batch {
  const { table, source } = parts[0].batch;
  const count = parts.reduce((sum, { rows }) => sum + rows.length, 0);
  const columns: Record<string, Column | undefined> = {};
  for (const [name, { type }] of bufferedColumns(table)) {
    const builder = makeBuilder(type);
    let first = 0;
    for (const { batch, rows } of parts) {
      const column = batch.columns[name];
      if (column !== undefined) copyValues(column, rows, builder, first);
      first += rows.length;
    }
    const buffers = builder.finish(count);
    columns[name] = buffers && makeColumn(type, buffers);
  }
  return new Batch(table, source, count, columns);
}

function copyValues(from: Column, rows: readonly number[], to: ColumnBuilder, first: number): void {
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (!from.has(row)) continue;
    if (to instanceof TextBuilder) {
      const { data, offsets } = from as VariableColumn;
      to.setBytes(first + i, data, offsets[row], offsets[row + 1]);
    } else if (to instanceof WideBuilder) {
      to.setWords(first + i, (from as WideColumn).high(row), (from as WideColumn).low(row));
    } else {
      to.set(first + i, (from as NumberColumn).values[row]);
    }
  }
}
