import {
  DuckDBBlobValue,
  type DuckDBDataChunk,
  type DuckDBResult,
  type DuckDBType,
  DuckDBTypeId,
  type DuckDBValue,
  type DuckDBValueConverter,
  type Json,
  JsonDuckDBValueConverter,
} from '@duckdb/node-api';
import { printable } from '../schemas/quoting.ts';
import { isAddressColumn } from '../schemas/tables.ts';

export const RESULT_FORMATS = ['table', 'csv', 'json', 'jsonl'] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number];

interface ResultColumn {
  readonly name: string;
  readonly type: DuckDBType;
  readonly isAddress: boolean;
}

type Rows = AsyncIterable<DuckDBValue[][]>;

/** A result as text, a piece at a time. With `forTerminal`, CSV too has its control characters escaped. */
export function formatResult(
  result: DuckDBResult,
  chunks: AsyncIterable<DuckDBDataChunk>,
  format: ResultFormat,
  forTerminal: boolean,
): AsyncIterable<string> {
  const columns = result.deduplicatedColumnNames().map((name, index): ResultColumn => {
    const type = result.columnType(index);
    return { name, type, isAddress: type.typeId === DuckDBTypeId.UBIGINT && isAddressColumn(name) };
  });
  const rows = rowsOf(chunks);
  if (format === 'table') return table(columns, rows);
  return format === 'csv' ? csv(columns, rows, forTerminal) : json(columns, rows, format === 'json');
}

async function* rowsOf(chunks: AsyncIterable<DuckDBDataChunk>): Rows {
  for await (const chunk of chunks) yield chunk.getRows();
}

function toText(value: NonNullable<DuckDBValue>, { isAddress }: ResultColumn): string {
  if (value instanceof DuckDBBlobValue) return Buffer.from(value.bytes).toString('hex');
  return isAddress ? `0x${(value as bigint).toString(16)}` : String(value);
}

async function* csv(columns: readonly ResultColumn[], chunks: Rows, forTerminal: boolean): AsyncIterable<string> {
  const field = (raw: string): string => {
    const text = forTerminal ? printable(raw) : raw;
    return /^$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  yield `${columns.map(({ name }) => field(name))}\n`;
  for await (const rows of chunks) {
    yield rows
      .map((row) => `${row.map((value, i) => (value === null ? '' : field(toText(value, columns[i]))))}\n`)
      .join('');
  }
}

async function* json(columns: readonly ResultColumn[], chunks: Rows, asArray: boolean): AsyncIterable<string> {
  const convert = JsonDuckDBValueConverter as DuckDBValueConverter<Json>;
  const keys = columns.map(({ name }) => `${JSON.stringify(name)}:`);
  const member = (value: DuckDBValue, i: number): string => {
    const column = columns[i];
    const converted =
      value !== null && (column.isAddress || value instanceof DuckDBBlobValue)
        ? toText(value, column)
        : convert(value, column.type, convert);
    return keys[i] + JSON.stringify(converted);
  };
  // JSON.stringify leaves these as they are, and a terminal would obey them.
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  let any = false;
  for await (const rows of chunks) {
    const objects = rows.map((row) =>
      `{${row.map(member)}}`.replace(/[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g, escaped),
    );
    yield asArray ? `${any ? ',' : '['}\n${objects.join(',\n')}` : `${objects.join('\n')}\n`;
    any = true;
  }
  if (asArray) yield any ? '\n]\n' : '[]\n';
}

const NUMERIC = /INT|FLOAT|DOUBLE|DECIMAL/;
/** A longer value sticks out of its column. None is ever cut. */
const WIDEST_COLUMN = 60;

/** The first chunk of rows sets the widths, so that a large result starts at once and is never held whole. */
async function* table(columns: readonly ResultColumn[], chunks: Rows): AsyncIterable<string> {
  const header = columns.map(({ name }) => printable(name));
  const alignRight = columns.map(({ type }) => NUMERIC.test(DuckDBTypeId[type.typeId].replace('INTERVAL', '')));
  let widths: number[] | undefined;
  const line = (cells: readonly string[]): string => {
    const padded = cells.map((cell, i) =>
      alignRight[i] ? cell.padStart(widths?.[i] ?? 0) : cell.padEnd(widths?.[i] ?? 0),
    );
    return `${padded.join('  ').trimEnd()}\n`;
  };
  const heading = (rows: readonly string[][]): string => {
    const width = (i: number): number => Math.min(Math.max(0, ...rows.map((row) => row[i].length)), WIDEST_COLUMN);
    widths = header.map((name, i) => Math.max(name.length, width(i)));
    return line(header) + line(widths.map((count) => '-'.repeat(count)));
  };

  for await (const rows of chunks) {
    const cells = rows.map((row) => row.map((value, i) => cellText(value, columns[i])));
    yield (widths ? '' : heading(cells)) + cells.map(line).join('');
  }
  if (widths === undefined) yield heading([]);
}

function cellText(value: DuckDBValue, column: ResultColumn): string {
  if (value === null) return 'NULL';
  // A fraction is rounded for reading, and the other formats keep every digit.
  const isFraction = typeof value === 'number' && Number.isFinite(value) && !Number.isInteger(value);
  if (isFraction) return String(Number(Math.abs(value) >= 1000 ? value.toFixed(2) : value.toPrecision(6)));
  return printable(toText(value, column));
}
