import { type ColumnBuffers, NUMBER_ARRAYS, type NumberArray, type NumberType, WORD } from './column.ts';
import type { ColumnType } from './table.ts';
import { copyBytes, escapeInvalidUtf8, everyRowIsUtf8 } from './text-bytes.ts';

const FIRST_CAPACITY = 64;

/** Gathers one column's values in scratch memory that is reused. A row that is not set is NULL. */
abstract class BaseBuilder {
  private capacity = 0;
  private validity: Uint8Array = new Uint8Array(0);
  private used = false;

  /** Hands over a copy of the first `rows` rows, or nothing if all are NULL, and starts afresh. */
  finish(rows: number): ColumnBuffers | undefined {
    if (!this.used) return undefined;
    if (rows > this.capacity) this.grow(rows);
    const validity = allSet(this.validity, rows) ? undefined : this.validity.slice(0, (rows + 7) >>> 3);
    this.validity.fill(0, 0, (rows + 7) >>> 3);
    this.used = false;
    return { ...this.takeValues(rows), validity };
  }

  protected claim(row: number): void {
    if (row >= this.capacity) this.grow(row + 1);
    this.validity[row >>> 3] |= 1 << (row & 7);
    this.used = true;
  }

  protected abstract resize(capacity: number): void;
  protected abstract takeValues(rows: number): ColumnBuffers;

  private grow(rows: number): void {
    this.capacity = Math.max(FIRST_CAPACITY, 2 ** Math.ceil(Math.log2(rows)));
    this.validity = grown(this.validity, this.capacity / 8);
    this.resize(this.capacity);
  }
}

export class NumberBuilder extends BaseBuilder {
  private values: NumberArray;

  constructor(type: NumberType) {
    super();
    this.values = new NUMBER_ARRAYS[type](0);
  }

  set(row: number, value: number): void {
    this.claim(row);
    this.values[row] = value;
  }

  protected resize(capacity: number): void {
    this.values = grown(this.values, capacity);
  }

  protected takeValues(rows: number): ColumnBuffers {
    return { data: takeBytes(this.values, rows) };
  }
}

export class WideBuilder extends BaseBuilder {
  private words: Uint32Array = new Uint32Array(0);

  setWords(row: number, high: number, low: number): void {
    this.claim(row);
    this.words[2 * row] = low;
    this.words[2 * row + 1] = high;
  }

  /** Takes any integer that a number holds exactly. */
  set(row: number, value: number): void {
    const high = Math.floor(value / WORD);
    this.setWords(row, high, value - high * WORD);
  }

  setBigInt(row: number, value: bigint): void {
    this.setWords(row, Number(value >> 32n), Number(value & 0xffff_ffffn));
  }

  /** Stores `seconds * 10^9 + nanos`, which is too large for a number when it is a Unix time. */
  setTime(row: number, seconds: number, nanos: number): void {
    // 10^9 = 1953125 * 2^9, and seconds * 1953125 is exact until the year 2116.
    const scaled = seconds * 1953125;
    const high = Math.floor(scaled / 2 ** 23);
    const rest = (scaled - high * 2 ** 23) * 2 ** 9 + nanos;
    const carry = Math.floor(rest / WORD);
    this.setWords(row, high + carry, rest - carry * WORD);
  }

  protected resize(capacity: number): void {
    this.words = grown(this.words, 2 * capacity);
  }

  protected takeValues(rows: number): ColumnBuffers {
    return { data: takeBytes(this.words, 2 * rows) };
  }
}

/** For text and for bytes. Rows must be set in rising order. In text, bytes that are not UTF-8 are kept as `\xNN`. */
export class TextBuilder extends BaseBuilder {
  private offsets: Int32Array = new Int32Array(0);
  private text: Uint8Array = new Uint8Array(0);
  private length = 0;
  private started = 0;
  private readonly isText: boolean;

  constructor(type: 'text' | 'bytes') {
    super();
    this.isText = type === 'text';
  }

  set(row: number, value: string | Uint8Array): void {
    const bytes = Buffer.from(value);
    this.setBytes(row, bytes, 0, bytes.length);
  }

  setBytes(row: number, bytes: Uint8Array, start: number, end: number): void {
    this.claim(row);
    this.startRows(row + 1);
    this.extend(bytes, start, end);
  }

  /** Adds to the row that was set last. */
  extend(bytes: Uint8Array, start: number, end: number): void {
    const length = this.length + end - start;
    if (length > this.text.length) this.text = grown(this.text, 2 * length);
    copyBytes(bytes, start, end, this.text, this.length);
    this.length = length;
  }

  protected resize(capacity: number): void {
    this.offsets = grown(this.offsets, capacity + 1);
  }

  protected takeValues(rows: number): ColumnBuffers {
    this.startRows(rows + 1);
    const data = this.text.slice(0, this.length);
    const offsets = this.offsets.slice(0, rows + 1);
    this.length = 0;
    this.started = 0;
    return !this.isText || everyRowIsUtf8(data, offsets) ? { data, offsets } : escapeRows(data, offsets);
  }

  private startRows(count: number): void {
    while (this.started < count) this.offsets[this.started++] = this.length;
  }
}

export type ColumnBuilder = NumberBuilder | WideBuilder | TextBuilder;

export type BuilderOf<Type extends ColumnType> = Type extends 'text' | 'bytes'
  ? TextBuilder
  : Type extends NumberType
    ? NumberBuilder
    : WideBuilder;

export function makeBuilder(type: ColumnType): ColumnBuilder {
  switch (type) {
    case 'text':
    case 'bytes':
      return new TextBuilder(type);
    case 'i64':
    case 'u64':
    case 'address':
      return new WideBuilder();
    default:
      return new NumberBuilder(type);
  }
}

function grown<Values extends NumberArray | Int32Array>(values: Values, length: number): Values {
  const larger = new (values.constructor as new (length: number) => Values)(length);
  larger.set(values);
  return larger;
}

function takeBytes(values: NumberArray, length: number): Uint8Array {
  const copy = new Uint8Array(values.slice(0, length).buffer);
  values.fill(0, 0, length);
  return copy;
}

function allSet(bits: Uint8Array, count: number): boolean {
  const whole = count >>> 3;
  for (let i = 0; i < whole; i++) if (bits[i] !== 0xff) return false;
  return (count & 7) === 0 || bits[whole] === (1 << (count & 7)) - 1;
}

function escapeRows(data: Uint8Array, offsets: Int32Array): ColumnBuffers {
  const rows = Array.from(offsets.subarray(1), (end, row) => escapeInvalidUtf8(data.subarray(offsets[row], end)));
  for (const [row, text] of rows.entries()) offsets[row + 1] = offsets[row] + text.length;
  return { data: Buffer.concat(rows), offsets };
}
