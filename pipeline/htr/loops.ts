import { GAP, type Grammar } from './grammar.ts';

/** In units. A longer body is found once its repeated sequences have been merged. */
const LONGEST_BODY = 256;

/** Makes a loop of whatever repeats back to back, inner loops before outer ones. `known` has the blocks made so far. */
export function foldLoops({ blocks, units }: Grammar, known: Map<string, number>): Grammar {
  const periods = new Int32Array(units.length);
  const nextAt = new Int32Array(blocks.length);
  for (let i = units.length - 1, gapAt = units.length; i >= 0; i--) {
    if (units[i] === GAP) {
      gapAt = i;
      continue;
    }
    const next = nextAt[units[i]];
    if (next > 0 && next < gapAt && next - i <= LONGEST_BODY) periods[i] = next - i;
    nextAt[units[i]] = i;
  }

  const tripsAt = (start: number, limit: number): number => {
    const period = periods[start];
    if (period === 0) return 1;
    let end = start + period;
    while (end < limit && units[end] === units[end - period]) end++;
    return Math.floor((end - start) / period);
  };
  const hasInnerLoop = (start: number, end: number): boolean => {
    for (let i = start + 1; i < end; i++) if (i + 2 * periods[i] <= end && tripsAt(i, end) > 1) return true;
    return false;
  };
  const blockOf = (parts: number[], trips: number): number => {
    const key = `${trips} ${parts}`;
    if (!known.has(key)) known.set(key, blocks.push({ parts, isSuper: false, trips }) - 1);
    return known.get(key) as number;
  };

  const folded = new Int32Array(units.length);
  let count = 0;
  for (let i = 0; i < units.length; ) {
    const period = periods[i];
    if (period === 0 || tripsAt(i, Math.min(i + 2 * period, units.length)) < 2 || hasInnerLoop(i, i + period)) {
      folded[count++] = units[i++];
      continue;
    }
    const trips = tripsAt(i, units.length);
    const body = period === 1 ? units[i] : blockOf([...units.subarray(i, i + period)], 1);
    folded[count++] = blockOf([body], trips);
    i += trips * period;
  }
  return { blocks, units: folded.subarray(0, count) };
}
