import type { BatchBuilder } from '../../schemas/batch-builder.ts';
import type { WideBuilder } from '../../schemas/column-builder.ts';
import { pageRegions } from '../../schemas/tables/pages.ts';
import type { Emitter } from '../emitter.ts';

export const DAMON_NOTE = 'DAMON checks one page of each region, and takes all its pages to be alike.';

/** 64-bit values are decimal digits, so that none is rounded and most need no BigInt. */
export interface Snapshot {
  readonly space: number;
  readonly targetId: string | undefined;
  readonly number: number;
  readonly ts: string;
  readonly sampleNs: number | undefined;
  readonly intervalNs: number | undefined;
}

export interface Region {
  readonly start: string;
  readonly end: string;
  readonly accesses: number | undefined;
  readonly age: number | undefined;
}

export class RegionRows {
  private readonly rows: BatchBuilder<typeof pageRegions>;
  private snapshot: Snapshot | undefined;
  private tsWords = [0, 0];
  private targetWords: number[] | undefined;

  constructor(out: Emitter) {
    this.rows = out.rows(pageRegions);
  }

  add(snapshot: Snapshot, { start, end, accesses, age }: Region): void {
    if (snapshot !== this.snapshot) {
      this.snapshot = snapshot;
      this.tsWords = wordsOf(snapshot.ts);
      this.targetWords = snapshot.targetId === undefined ? undefined : wordsOf(snapshot.targetId);
    }
    const { columns } = this.rows;
    const row = this.rows.add();
    columns.ts.setWords(row, this.tsWords[0], this.tsWords[1]);
    columns.space.set(row, snapshot.space);
    columns.snapshot.set(row, snapshot.number);
    setDecimal(columns.start_addr, row, start);
    setDecimal(columns.end_addr, row, end);
    if (this.targetWords) columns.target_id.setWords(row, this.targetWords[0], this.targetWords[1]);
    if (accesses !== undefined) columns.accesses.set(row, accesses);
    if (age !== undefined) columns.age.set(row, age);
    if (snapshot.sampleNs !== undefined) columns.sample_ns.set(row, snapshot.sampleNs);
    if (snapshot.intervalNs !== undefined) columns.interval_ns.set(row, snapshot.intervalNs);
  }
}

/** Whether these are the bounds of a range of 64-bit addresses. */
export function isRange(start: string, end: string): boolean {
  if (start.length <= 15 && end.length <= 15) return Number(start) <= Number(end);
  return BigInt(start) <= BigInt(end) && BigInt(end) < 2n ** 64n;
}

function wordsOf(digits: string): number[] {
  return [Number(BigInt(digits) >> 32n) | 0, Number(BigInt(digits) & 0xffff_ffffn) | 0];
}

function setDecimal(column: WideBuilder, row: number, digits: string): void {
  if (digits.length <= 15) column.set(row, Number(digits));
  else column.setBigInt(row, BigInt(digits));
}
