/** How much of each account is left after an epoch. The first is the last epoch alone. */
const KEPT = [0, 2, 8, 128].map((halfLife) => (halfLife === 0 ? 0 : 0.5 ** (1 / halfLife)));
const LONGEST = KEPT.length - 1;
/** A deviance that chance reaches about once in 16,000 times. */
const CHANGE = 16;
/** Jeffreys' prior, so that few hits give a modest rate and none a small one. */
const PRIOR_HITS = 0.5;
/** Over how many epochs the scale of all rates is averaged, and on how many regions it is measured. */
const [EPOCHS_A_SCALE, SCALED_REGIONS] = [8, 512];

/** Each region's hits and exposure, over a memory that lasts as long as its rate has been steady. */
export class RegionHistory {
  /** Hits and seconds of each account of each region. */
  private accounts: Float64Array = new Float64Array(0);
  /** The same for a region that was never seen. */
  private readonly unseen = new Float64Array(2 * KEPT.length);

  private epochs = 0;

  /** Accesses a second. */
  rate(region: number): number {
    const at = 2 * (region * KEPT.length + LONGEST);
    return (this.accounts[at] + PRIOR_HITS) / this.accounts[at + 1];
  }

  /** `exposure` is in sweeps. */
  add(hits: Float64Array, exposure: Float64Array, sweeps: number, sweepSeconds: number): void {
    const known = this.accounts.length / this.unseen.length;
    const scale = this.scaleOf(hits, exposure, known) ?? sweepSeconds;
    this.growTo(hits.length);
    for (let region = 0; region < hits.length; region++) {
      update(this.accounts, 2 * region * KEPT.length, hits[region], exposure[region] * scale);
    }
    update(this.unseen, 0, 0, sweeps * scale);

    const correction = (sweepSeconds / scale) ** (1 / Math.min(++this.epochs, EPOCHS_A_SCALE));
    for (const accounts of [this.accounts, this.unseen])
      for (let at = 1; at < accounts.length; at += 2) accounts[at] *= correction;
  }

  /**
   * The seconds of a sweep at which the median region has the rate that it had. An order tells only how rates compare,
   * and their scale hangs on the last few samples. Taken as it is, its noise would pass for a change in all regions.
   */
  private scaleOf(hits: Float64Array, exposure: Float64Array, known: number): number | undefined {
    const scales: number[] = [];
    const stride = Math.ceil(known / SCALED_REGIONS);
    for (let region = 0; region < known; region += stride)
      if (hits[region] >= 4) scales.push(hits[region] / exposure[region] / this.rate(region));
    return scales.sort((a, b) => a - b)[scales.length >>> 1];
  }

  private growTo(regions: number): void {
    const { accounts, unseen } = this;
    if (regions * unseen.length === accounts.length) return;
    this.accounts = new Float64Array(regions * unseen.length);
    this.accounts.set(accounts);
    for (let at = accounts.length; at < this.accounts.length; at += unseen.length) this.accounts.set(unseen, at);
  }
}

function update(accounts: Float64Array, first: number, hits: number, seconds: number): void {
  for (let level = 0, at = first; level <= LONGEST; level++, at += 2) {
    accounts[at] = accounts[at] * KEPT[level] + hits;
    accounts[at + 1] = accounts[at + 1] * KEPT[level] + seconds;
  }
  // Where a shorter memory contradicts the longest, the rate has changed, and the longer ones start from it.
  const longest = first + 2 * LONGEST;
  for (let at = first; at < longest; at += 2) {
    const seen = accounts[at];
    const expected = (accounts[at + 1] * accounts[longest]) / accounts[longest + 1];
    if (2 * ((seen > 0 ? seen * Math.log(seen / expected) : 0) - seen + expected) <= CHANGE) continue;
    for (let longer = at + 2; longer <= longest; longer += 2) accounts.copyWithin(longer, at, at + 2);
    return;
  }
}
