import type { DuckDBDataChunk } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import { Batch } from '../../schemas/batch.ts';
import { type Column, type ColumnBuffers, makeColumn, type NameBuffers } from '../../schemas/column.ts';
import { TextBuilder } from '../../schemas/column-builder.ts';
import type { Flow } from '../../schemas/flow.ts';
import { COLUMN_TYPES, type Table } from '../../schemas/table.ts';
import { StringReader } from './strings.ts';

/** The rows of a result as batches, in order. The result must have exactly the table's columns and types. */
export async function* fetchBatches(
  chunks: AsyncIterable<DuckDBDataChunk>,
  table: Table,
  flow: Flow,
): AsyncGenerator<Batch> {
  // DuckDB has checked its text already.
  const scratch = new TextBuilder('bytes');
  for await (const chunk of chunks) yield* toBatches(chunk, table, flow, scratch);
}

function toBatches(chunk: DuckDBDataChunk, table: Table, flow: Flow, scratch: TextBuilder): Batch[] {
  const rows = chunk.rowCount;
  const vectors = Object.entries(table.columns).map(([name, { type }], index) => {
    const vector = duckdb.data_chunk_get_vector(chunk.chunk, index);
    const bits: Uint8Array | null = duckdb.vector_get_validity(vector, (rows + 7) >>> 3);
    const has = (row: number): boolean => !bits || (bits[row >>> 3] & (1 << (row & 7))) !== 0;
    return {
      name,
      type,
      vector,
      bits,
      has,
      strings: COLUMN_TYPES[type].width === 0 ? new StringReader(vector, rows, has) : undefined,
    };
  });
  const source = vectors.find(({ name }) => name === 'source');

  return runsOfSource(rows, source?.strings, source?.has).map(({ id, start, end }) => {
    const columns: Record<string, Column | undefined> = {};
    for (const { name, type, vector, bits, has, strings } of vectors) {
      if (name === 'source') continue;
      let buffers: ColumnBuffers | NameBuffers | undefined;
      if (strings !== undefined) {
        for (let row = start; row < end; row++) if (has(row)) strings.copy(row, scratch, row - start);
        buffers = scratch.finish(end - start);
      } else {
        buffers = fixedWidth(vector, COLUMN_TYPES[type].width, bits, start, end);
      }
      columns[name] = buffers && makeColumn(type, buffers);
    }
    return new Batch(table, { id, flow }, end - start, columns);
  });
}

function runsOfSource(
  rows: number,
  ids: StringReader | undefined,
  has: ((row: number) => boolean) | undefined,
): { id: string; start: number; end: number }[] {
  const runs: { id: string; start: number; end: number }[] = [];
  for (let row = 0; row < rows; row++) {
    const last = runs.at(-1);
    const id = last && ids?.sameEntry(row - 1, row) ? last.id : ids && has?.(row) ? ids.text(row) : '';
    if (last?.id === id) last.end++;
    else runs.push({ id, start: row, end: row + 1 });
  }
  return runs;
}

function fixedWidth(
  vector: duckdb.Vector,
  width: number,
  bits: Uint8Array | null,
  start: number,
  end: number,
): ColumnBuffers | undefined {
  const validity = bits ? new Uint8Array((end - start + 7) >>> 3) : undefined;
  let valid = bits ? 0 : end - start;
  for (let row = start; bits && validity && row < end; row++) {
    const bit = (bits[row >>> 3] >>> (row & 7)) & 1;
    validity[(row - start) >>> 3] |= bit << ((row - start) & 7);
    valid += bit;
  }
  if (valid === 0) return undefined;
  const data = new Uint8Array(duckdb.vector_get_data(vector, end * width).subarray(start * width));
  if (valid === end - start) return { data };
  // Under a NULL, DuckDB leaves whatever was in memory, which must not travel on in an Arrow stream.
  for (let row = 0; validity && row < end - start; row++) {
    if ((validity[row >>> 3] & (1 << (row & 7))) === 0) data.fill(0, row * width, (row + 1) * width);
  }
  return { data, validity };
}
