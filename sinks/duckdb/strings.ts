import duckdb from '@duckdb/node-bindings';
import { type VariableColumn, WORD } from '../../schemas/column.ts';
import type { TextBuilder } from '../../schemas/column-builder.ts';

/** The rows in one DuckDB vector. */
export const CHUNK_ROWS = duckdb.vector_size();

// duckdb_string_t in duckdb.h: a u32 length, then either up to 12 bytes of text padded with zeros, or the first four
// bytes and a pointer to all of it.
const ENTRY_BYTES = 16;
const ENTRY_WORDS = 4;
const INLINE_BYTES = 12;
const PREFIX_BYTES = 4;

const entries = new Uint8Array(CHUNK_ROWS * ENTRY_BYTES);
const entryWords = new Uint32Array(entries.buffer);

/**
 * Fills a VARCHAR or BLOB vector with three native calls, not one a row. The text of all rows goes in as one string, which
 * the vector then owns, and each row's entry points into it.
 */
export function writeStrings(
  vector: duckdb.Vector,
  { data, offsets }: VariableColumn,
  start: number,
  count: number,
): void {
  const base = offsets[start];
  duckdb.vector_assign_string_element_len(vector, 0, data.subarray(base, offsets[start + count]));
  entries.set(duckdb.vector_get_data(vector, ENTRY_BYTES));
  if (entryWords[0] !== offsets[start + count] - base) throw new TypeError('DuckDB refused the text of a batch');
  const [, , baseLow, baseHigh] = entryWords;

  entries.fill(0, 0, count * ENTRY_BYTES);
  for (let row = 0; row < count; row++) {
    const from = offsets[start + row];
    const length = offsets[start + row + 1] - from;
    const copied = length <= INLINE_BYTES ? length : PREFIX_BYTES;
    entryWords[row * ENTRY_WORDS] = length;
    for (let i = 0; i < copied; i++) entries[row * ENTRY_BYTES + 4 + i] = data[from + i];
    if (length <= INLINE_BYTES) continue;
    const low = baseLow + (from - base);
    entryWords[row * ENTRY_WORDS + 2] = low;
    entryWords[row * ENTRY_WORDS + 3] = low >= WORD ? baseHigh + 1 : baseHigh;
  }
  duckdb.copy_data_to_vector(vector, 0, entries.buffer, 0, count * ENTRY_BYTES);
}

/** Strings this close together are fetched in one call. What lies between is on the same memory pages as they are. */
const BRIDGED_GAP = 64;

/** Reads the rows of a VARCHAR or BLOB vector. It is valid for as long as the vector's chunk is referenced. */
export class StringReader {
  private readonly entries: Uint8Array<ArrayBuffer>;
  private readonly words: Uint32Array;
  private readonly has: (row: number) => boolean;
  /** The native memory fetched last, and its address. Addresses in user space fit a number. */
  private fetched: Uint8Array = new Uint8Array(0);
  private fetchedAt = 0;

  constructor(vector: duckdb.Vector, rows: number, has: (row: number) => boolean) {
    this.entries = new Uint8Array(duckdb.vector_get_data(vector, rows * ENTRY_BYTES));
    this.words = new Uint32Array(this.entries.buffer);
    this.has = has;
  }

  /** Whether two rows have the same entry, which says that their text is the same, though not the reverse. */
  sameEntry(a: number, b: number): boolean {
    for (let i = 0; i < ENTRY_WORDS; i++) {
      if (this.words[a * ENTRY_WORDS + i] !== this.words[b * ENTRY_WORDS + i]) return false;
    }
    return true;
  }

  text(row: number): string {
    let text = '';
    const setBytes = (_: number, bytes: Uint8Array, start: number, end: number): void => {
      text = Buffer.from(bytes.subarray(start, end)).toString();
    };
    this.copy(row, { setBytes }, 0);
    return text;
  }

  copy(row: number, to: Pick<TextBuilder, 'setBytes'>, toRow: number): void {
    const length = this.length(row);
    if (length <= INLINE_BYTES) {
      to.setBytes(toRow, this.entries, row * ENTRY_BYTES + 4, row * ENTRY_BYTES + 4 + length);
      return;
    }
    const address = this.address(row);
    if (address < this.fetchedAt || address + length > this.fetchedAt + this.fetched.length) this.fetchFrom(row);
    to.setBytes(toRow, this.fetched, address - this.fetchedAt, address - this.fetchedAt + length);
  }

  private fetchFrom(first: number): void {
    const start = this.address(first);
    let end = start + this.length(first);
    for (let row = first + 1; row < this.words.length / ENTRY_WORDS; row++) {
      if (!this.has(row) || this.length(row) <= INLINE_BYTES) continue;
      const address = this.address(row);
      if (address < start || address > end + BRIDGED_GAP) break;
      end = Math.max(end, address + this.length(row));
    }
    this.fetched = duckdb.get_data_from_pointer(this.entries.buffer, first * ENTRY_BYTES + 8, end - start);
    this.fetchedAt = start;
  }

  private length(row: number): number {
    return this.words[row * ENTRY_WORDS];
  }

  private address(row: number): number {
    return this.words[row * ENTRY_WORDS + 3] * WORD + this.words[row * ENTRY_WORDS + 2];
  }
}
