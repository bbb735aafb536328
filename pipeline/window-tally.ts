import { hashKey } from './hash-key.ts';

const MIN_CAPACITY = 4;

/**
 * The pages or regions that one window has touched, in the order of their first samples. It is apart from the
 * temperatures of all that are warm so that it stays in the processor's cache.
 */
export class WindowTally {
  size = 0;
  keys = new Float64Array(0);
  /** As of the end of the window. */
  heats = new Float64Array(0);
  samples = new Float64Array(0);
  firstSeqs = new Float64Array(0);
  /** An open-addressed hash table, at most half full, of positions plus one. */
  private index = new Int32Array(0);
  private shift = 0;

  constructor() {
    this.resize(MIN_CAPACITY);
  }

  add(key: number, heat: number, samples: number, seq: number): void {
    const slot = this.find(key);
    const known = this.index[slot] - 1;
    if (known >= 0) {
      this.heats[known] += heat;
      this.samples[known] += samples;
      return;
    }
    const at = this.size++;
    this.index[slot] = this.size;
    this.keys[at] = key;
    this.heats[at] = heat;
    this.samples[at] = samples;
    this.firstSeqs[at] = seq;
    if (this.size === this.keys.length) this.resize(2 * this.size);
  }

  clear(): void {
    const oversized = this.keys.length > 16 * Math.max(this.size, MIN_CAPACITY);
    this.size = 0;
    if (oversized) this.resize(MIN_CAPACITY);
    else this.index.fill(0);
  }

  private find(key: number): number {
    const { index, keys } = this;
    let slot = hashKey(key) >>> this.shift;
    while (index[slot] !== 0 && keys[index[slot] - 1] !== key) slot = (slot + 1) & (index.length - 1);
    return slot;
  }

  private resize(capacity: number): void {
    for (const name of ['keys', 'heats', 'samples', 'firstSeqs'] as const) {
      const kept = this[name].subarray(0, this.size);
      this[name] = new Float64Array(capacity);
      this[name].set(kept);
    }
    this.index = new Int32Array(2 * capacity);
    this.shift = 32 - Math.log2(this.index.length);
    for (let at = 0; at < this.size; at++) this.index[this.find(this.keys[at])] = at + 1;
  }
}
