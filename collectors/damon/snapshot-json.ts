import { type Region, type Whole, wholeOf } from './regions.ts';

/** damo writes most numbers as strings, some with commas between the thousands. */
type Figure = string | number | null | undefined;

interface SnapshotJson {
  readonly end_time: Figure;
  readonly regions: readonly {
    readonly start: Figure;
    readonly end: Figure;
    readonly nr_accesses?: { readonly samples?: Figure };
    readonly age?: { readonly aggr_intervals?: Figure } | null;
  }[];
}

/** One of the `snapshots` of a record, or nothing if it is none. */
export function readSnapshot(json: string): { ts: string; regions: Region[] } | undefined {
  try {
    const { end_time, regions }: SnapshotJson = JSON.parse(json);
    // A record of one snapshot gets a second, which only marks its end.
    const isMark = regions.length === 1 && Number(regions[0].end) === 0;
    return {
      ts: String(exactly(end_time)),
      regions: (isMark ? [] : regions).map(({ start, end, nr_accesses, age }) => ({
        start: exactly(start),
        end: exactly(end),
        accesses: countOf(nr_accesses?.samples),
        age: countOf(age?.aggr_intervals),
      })),
    };
  } catch {
    return undefined;
  }
}

/** Throws for what is no whole number, or may have been rounded. */
function exactly(figure: Figure): Whole {
  if (typeof figure === 'string') return wholeOf(figure);
  if (!Number.isSafeInteger(figure) || Number(figure) < 0) throw new RangeError();
  return figure as number;
}

function countOf(figure: Figure): number | undefined {
  return figure === null || figure === undefined ? undefined : Number(exactly(figure));
}
