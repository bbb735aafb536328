const PRIME = 2n ** 61n - 1n;
const BASE = 0x0d6e_8feb_8666_59fdn;

/** A polynomial hash of a run of addresses. That of two runs follows from theirs, so it does not depend on the cuts. */
export interface Identity {
  readonly hash: bigint;
  /** BASE to the power of its length. */
  readonly power: bigint;
}

export const EMPTY: Identity = { hash: 0n, power: 1n };

export function identityOf(address: bigint): Identity {
  // Odd multipliers and shifts keep addresses distinct, and keep two that differ by PRIME from looking alike.
  const mixed = BigInt.asUintN(64, (address ^ (address >> 31n)) * 0x9e37_79b9_7f4a_7c15n);
  return { hash: (mixed + 1n) % PRIME, power: BASE };
}

export function joined(first: Identity, second: Identity): Identity {
  return { hash: (first.hash * second.power + second.hash) % PRIME, power: (first.power * second.power) % PRIME };
}

export function repeated(once: Identity, times: number): Identity {
  if (times === 1) return once;
  const half = repeated(joined(once, once), Math.floor(times / 2));
  return times % 2 === 0 ? half : joined(half, once);
}
