/** A fit ends when the middle of a sweep moves by less than this share. */
const TOLERANCE = 0.002;
const MAX_ROUNDS = 100;
/** Keeps a region that was not seen from having no rate at all. */
const UNSEEN_HITS = 0.1;

/**
 * Some sweeps of the sampler, each the order in which regions were first touched. That order is a race of exponential
 * waits (Plackett and Luce's model), so it tells the regions' rates even where all are seen in every sweep.
 */
export class Sweeps {
  /** Whole sweeps so far. */
  count = 0;
  /** For each region after `fit`: the sweeps that saw it, and how long it was watched in all, in sweeps. */
  hits: Float64Array = new Float64Array(0);
  exposure: Float64Array = new Float64Array(0);
  private order: Int32Array = new Int32Array(1024);
  private length = 0;
  private readonly ends: number[] = [];
  private readonly lastSweep: number[] = [];
  private sweep = 0;
  /** From the last fit, in touches a sweep. The next starts from there. */
  private rates: Float64Array = new Float64Array(0);

  get samples(): number {
    return this.length;
  }

  /** A region is seen at most once a sweep, so one that comes again begins the next. Regions are numbered from 0. */
  isNextSweep(region: number): boolean {
    return this.lastSweep[region] === this.sweep;
  }

  endSweep(): void {
    this.ends.push(this.length);
    this.count++;
    this.sweep++;
  }

  add(region: number): void {
    if (this.length === this.order.length) {
      const larger = new Int32Array(2 * this.length);
      larger.set(this.order);
      this.order = larger;
    }
    this.order[this.length++] = region;
    this.lastSweep[region] = this.sweep;
  }

  /** Works out `hits` and `exposure` from the whole sweeps, and forgets those. */
  fit(): void {
    const regions = this.lastSweep.length;
    const rates = new Float64Array(regions).fill(1);
    rates.set(this.rates);
    this.hits = new Float64Array(regions);
    this.exposure = new Float64Array(regions);
    for (let i = 0; i < this.length; i++) this.hits[this.order[i]]++;
    for (let round = 0, before = 0; round < MAX_ROUNDS; round++) {
      const middle = this.time(rates);
      for (let region = 0; region < regions; region++)
        rates[region] = (this.hits[region] || UNSEEN_HITS) / this.exposure[region];
      if (Math.abs(middle - before) < TOLERANCE * middle) break;
      before = middle;
    }
    this.rates = rates;
    this.length = 0;
    this.ends.length = 0;
    this.count = 0;
  }

  /**
   * Gives each sample the time at which it is expected under these rates: the wait for the next is one over the rates
   * of all that are still armed. Returns the mean time of a sweep's middle sample, where a sweep lasts 1.
   */
  private time(rates: Float64Array): number {
    const { order, ends, exposure } = this;
    let all = 0;
    for (let region = 0; region < rates.length; region++) all += rates[region];
    exposure.fill(0);
    // A region that is not seen is watched for the whole sweep. `unseen` has those, less the sweeps that saw it.
    const unseen = new Float64Array(rates.length);
    let [total, middles] = [0, 0];
    for (let sweep = 0, start = 0; sweep < ends.length; start = ends[sweep++]) {
      const end = ends[sweep];
      let armed = all;
      let now = 0;
      for (let i = start; i < end; i++) {
        const region = order[i];
        // Rounding could leave less than the region's own rate.
        now += 1 / Math.max(armed, rates[region]);
        armed -= rates[region];
        exposure[region] += now;
        if (i === (start + end) >>> 1) middles += now;
      }
      for (let i = start; i < end; i++) unseen[order[i]] -= now;
      total += now;
    }
    const scale = ends.length / total;
    for (let region = 0; region < rates.length; region++) {
      exposure[region] = scale * (exposure[region] + (this.hits[region] === ends.length ? 0 : total + unseen[region]));
    }
    return middles / total;
  }
}
