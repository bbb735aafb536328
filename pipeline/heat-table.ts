/** Each slot is four doubles, so that one cache line holds all there is about a page. */
const KEY = 0;
const HEAT = 1;
const WINDOW = 2;
const SAMPLES = 3;
const STRIDE = 4;

const MIN_SLOTS = 8;
const MAX_LOAD = 0.7;

/**
 * The temperatures of one address space's pages or regions: an open-addressed hash table in a typed array.
 * A temperature is kept as of the end of the last window that touched it, and is cooled when next looked at.
 */
export class HeatTable {
  /** How many keys the open window has touched. */
  touched = 0;
  size = 0;
  /** Keys are stored plus one, so that zeroed memory is empty. */
  private slots = new Float64Array(MIN_SLOTS * STRIDE);
  private shift = 32 - Math.log2(MIN_SLOTS);
  /** Two numbers for each key touched: its slot, and the `seq` of its first sample. */
  private touches = new Float64Array(2 * MIN_SLOTS);
  /** The natural logarithm of the factor by which one window cools. */
  private readonly cooling: number;

  constructor(cooling: number) {
    this.cooling = cooling;
  }

  /** Counts one sample, whose `heat` has been cooled to the end of `window` already. */
  add(key: number, heat: number, window: number, seq: number): void {
    const { slots } = this;
    const at = this.find(key + 1);
    if (slots[at + SAMPLES] > 0) {
      slots[at + HEAT] += heat;
      slots[at + SAMPLES]++;
      return;
    }
    if (slots[at + KEY] === 0) {
      slots[at + KEY] = key + 1;
      this.size++;
    }
    slots[at + HEAT] = this.heatAt(at, window) + heat;
    slots[at + WINDOW] = window;
    slots[at + SAMPLES] = 1;
    if (2 * this.touched === this.touches.length) this.growTouches();
    this.touches[2 * this.touched] = at;
    this.touches[2 * this.touched++ + 1] = seq;
    if (this.size > (slots.length / STRIDE) * MAX_LOAD) this.resize(2 * (slots.length / STRIDE));
  }

  /** Visits the keys touched in the open window, in the order of their first samples, and closes it. */
  closeWindow(visit: (key: number, temperature: number, samples: number, firstSeq: number) => void): void {
    const { slots } = this;
    for (let i = 0; i < this.touched; i++) {
      const at = this.touches[2 * i];
      visit(slots[at + KEY] - 1, slots[at + HEAT], slots[at + SAMPLES], this.touches[2 * i + 1]);
      slots[at + SAMPLES] = 0;
    }
    this.touched = 0;
  }

  /** Forgets the keys that are no warmer than `floor` by the end of `window`. Call it between windows. */
  evict(floor: number, window: number): void {
    const { slots } = this;
    for (let at = 0; at < slots.length; at += STRIDE) {
      while (slots[at + KEY] !== 0 && this.heatAt(at, window) <= floor) this.remove(at);
    }
    const roomy = Math.max(MIN_SLOTS, 2 ** Math.ceil(Math.log2(4 * this.size)));
    if (roomy < slots.length / STRIDE) {
      this.resize(roomy);
      this.touches = new Float64Array(2 * MIN_SLOTS);
    }
  }

  private heatAt(at: number, window: number): number {
    const heat = this.slots[at + HEAT];
    return heat === 0 ? 0 : heat * Math.exp((window - this.slots[at + WINDOW]) * this.cooling);
  }

  private home(stored: number): number {
    const mixed = (stored | 0) ^ Math.imul((stored / 0x1_0000_0000) | 0, 0x85eb_ca6b);
    return (Math.imul(mixed, 0x9e37_79b1) >>> this.shift) * STRIDE;
  }

  /** The slot that holds the key, or the empty one where it belongs. */
  private find(stored: number): number {
    const { slots } = this;
    let at = this.home(stored);
    while (slots[at + KEY] !== stored && slots[at + KEY] !== 0) at = (at + STRIDE) & (slots.length - 1);
    return at;
  }

  /** Moves later keys back into the hole, so that no search stops short and no tombstone is needed. */
  private remove(removed: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let hole = removed;
    for (let at = (hole + STRIDE) & mask; slots[at + KEY] !== 0; at = (at + STRIDE) & mask) {
      if (((at - this.home(slots[at + KEY])) & mask) < ((at - hole) & mask)) continue;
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
    for (let i = 0; i < this.touched; i++) this.touches[2 * i] = this.find(old[this.touches[2 * i] + KEY]);
  }

  private growTouches(): void {
    const larger = new Float64Array(2 * this.touches.length);
    larger.set(this.touches);
    this.touches = larger;
  }
}
