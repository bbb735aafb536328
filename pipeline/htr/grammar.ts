/** Stands between two units wherever the trace lacks something. No block spans it. */
export const GAP = -1;

export interface Block {
  /** Instructions in a super block, and otherwise earlier blocks. Both by their numbers. */
  readonly parts: Int32Array | readonly number[];
  readonly isSuper: boolean;
  /** Above 1 for a loop, which has one part. */
  readonly trips: number;
}

/** One window of a thread: its blocks, and the units that expand to its instructions. */
export interface Grammar {
  readonly blocks: Block[];
  readonly units: Int32Array;
}
