/** Spreads page numbers, which have up to 52 bits, over 32. Use the top bits. */
export function hashKey(key: number): number {
  return Math.imul((key | 0) ^ Math.imul((key / 0x1_0000_0000) | 0, 0x85eb_ca6b), 0x9e37_79b1);
}
