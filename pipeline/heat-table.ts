import { hashKey } from './hash-key.ts';
import type { WindowTally } from './window-tally.ts';

const KEY = 0;
const HEAT = 1;
const WINDOW = 2;
const STRIDE = 3;

const MIN_SLOTS = 8;
const MAX_LOAD = 0.7;
const PREFETCHED = 64;
/** Takes what is prefetched, so that the compiler keeps the loads. */
const prefetched = new Float64Array(PREFETCHED);

/** The factor by which a temperature falls in a number of windows. */
export class Cooling {
  private readonly halfLivesPerWindow: number;
  private readonly common: Float64Array;

  constructor(halfLivesPerWindow: number) {
    this.halfLivesPerWindow = halfLivesPerWindow;
    this.common = new Float64Array(512).map((_, windows) => 0.5 ** (windows * halfLivesPerWindow));
  }

  over(windows: number): number {
    return windows < this.common.length ? this.common[windows] : 0.5 ** (windows * this.halfLivesPerWindow);
  }
}

/**
 * The temperatures of one address space's pages or regions: an open-addressed hash table in a typed array.
 * A temperature is kept as of the end of the last window that touched it, and is cooled when next looked at.
 */
export class HeatTable {
  size = 0;
  /** Keys are stored plus one, so that zeroed memory is empty. */
  private slots = new Float64Array(MIN_SLOTS * STRIDE);
  private shift = 32 - Math.log2(MIN_SLOTS);
  private readonly cooling: Cooling;

  constructor(cooling: Cooling) {
    this.cooling = cooling;
  }

  /** Adds the heat of a window, and leaves the temperatures that result in its place in the tally. */
  warm({ size, keys, heats }: WindowTally, window: number): void {
    for (let i = 0; i < size; i++) {
      if (i % PREFETCHED === 0) this.prefetch(keys, i, Math.min(PREFETCHED, size - i));
      const { slots } = this;
      const at = this.find(keys[i] + 1);
      if (slots[at + KEY] === 0) this.size++;
      heats[i] += this.heatAt(at, window);
      slots[at + KEY] = keys[i] + 1;
      slots[at + HEAT] = heats[i];
      slots[at + WINDOW] = window;
      if (this.size > this.capacity * MAX_LOAD) this.resize(2 * this.capacity);
    }
  }

  /** Forgets the keys that are no warmer than `floor` by the end of `window`. */
  evict(floor: number, window: number): void {
    const { slots } = this;
    for (let at = 0; at < slots.length; at += STRIDE) {
      while (slots[at + KEY] !== 0 && this.heatAt(at, window) <= floor) this.remove(at);
    }
    const roomy = Math.max(MIN_SLOTS, 2 ** Math.ceil(Math.log2(4 * this.size)));
    if (roomy < this.capacity) this.resize(roomy);
  }

  private get capacity(): number {
    return this.slots.length / STRIDE;
  }

  /** Nearly every slot is a cache miss. Loads that do not depend on each other wait for memory together. */
  private prefetch(keys: Float64Array, first: number, count: number): void {
    const { slots } = this;
    for (let i = 0; i < count; i++) {
      const at = this.home(keys[first + i] + 1);
      prefetched[i] = slots[at + KEY] + slots[this.after(at) + WINDOW];
    }
  }

  private heatAt(at: number, window: number): number {
    const heat = this.slots[at + HEAT];
    return heat === 0 ? 0 : heat * this.cooling.over(window - this.slots[at + WINDOW]);
  }

  private home(stored: number): number {
    return (hashKey(stored) >>> this.shift) * STRIDE;
  }

  private after(at: number): number {
    return at + STRIDE === this.slots.length ? 0 : at + STRIDE;
  }

  /** The slot that holds the key, or the empty one where it belongs. */
  private find(stored: number): number {
    const { slots } = this;
    let at = this.home(stored);
    while (slots[at + KEY] !== stored && slots[at + KEY] !== 0) at = this.after(at);
    return at;
  }

  /** Moves later keys back into the hole, so that no search stops short and no tombstone is needed. */
  private remove(removed: number): void {
    const { slots } = this;
    const distance = (from: number, to: number): number => (to - from + slots.length) % slots.length;
    let hole = removed;
    for (let at = this.after(hole); slots[at + KEY] !== 0; at = this.after(at)) {
      if (distance(this.home(slots[at + KEY]), at) < distance(hole, at)) continue;
      for (let field = 0; field < STRIDE; field++) slots[hole + field] = slots[at + field];
      hole = at;
    }
    for (let field = 0; field < STRIDE; field++) slots[hole + field] = 0;
    this.size--;
  }

  private resize(count: number): void {
    const old = this.slots;
    this.slots = new Float64Array(count * STRIDE);
    this.shift = 32 - Math.log2(count);
    for (let from = 0; from < old.length; from += STRIDE) {
      if (old[from + KEY] === 0) continue;
      const to = this.find(old[from + KEY]);
      for (let field = 0; field < STRIDE; field++) this.slots[to + field] = old[from + field];
    }
  }
}
