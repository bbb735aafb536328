/** A stretch in which one thread had a CPU, in nanoseconds. */
export interface Turn {
  readonly tid: number;
  readonly start: bigint;
  end: bigint;
}

const SWITCH = 15;
const SWITCH_BYTES = 32;
const SWITCHED_OUT = 0x2000;
const LOSSES = [2, 13];
const FOR_EVER = 2n ** 64n;

/** A CPU's turns, from perf's records of context switches. Where one end is missing, its neighbour's time stands in. */
export function readTurns(records: Buffer): { turns: Turn[]; isWhole: boolean } {
  const turns: Turn[] = [];
  let [isWhole, at, before] = [true, 0, 0n];
  for (let size = 0; at + 8 <= records.length; at += size) {
    size = records.readUInt16LE(at + 6);
    if (size < 8 || at + size > records.length) break;
    if (LOSSES.includes(records.readUInt32LE(at))) isWhole = false;
    if (records.readUInt32LE(at) !== SWITCH || size < SWITCH_BYTES) continue;

    const [tid, time] = [records.readUInt32LE(at + 20), records.readBigUInt64LE(at + 24)];
    const isOut = (records.readUInt16LE(at + 4) & SWITCHED_OUT) !== 0;
    const open = turns.at(-1)?.end === FOR_EVER ? turns.at(-1) : undefined;
    // Where another thread leaves, there is no telling when the open one did.
    if (open !== undefined) open.end = isOut && open.tid !== tid ? open.start : time;
    if (!isOut) turns.push({ tid, start: time, end: FOR_EVER });
    else if (open?.tid !== tid) turns.push({ tid, start: open === undefined ? before : time, end: time });
    before = time;
  }
  return { turns, isWhole: isWhole && records.subarray(at).every((byte) => byte === 0) };
}
