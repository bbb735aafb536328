/** After this long, a connection that is still up has delivered: TCP gives up retransmitting sooner. */
const SURE_AFTER_MS = 15 * 60_000;
const MAX_MARKS = 4096;

interface Mark {
  /** The bytes written up to the end of its parcel. */
  readonly end: number;
  readonly time: number;
  readonly confirm: () => void;
}

/**
 * The parcels that may still be in the buffers between us and a reader that never acknowledges. They stay
 * unconfirmed, and so are sent again if the connection breaks.
 */
export class Unconfirmed {
  private readonly bufferBytes: number;
  private marks: Mark[] = [];
  private written = 0;

  constructor(bufferBytes: number) {
    this.bufferBytes = bufferBytes;
  }

  add(bytes: number, confirm: () => void): void {
    this.written += bytes;
    const last = this.marks.at(-1);
    if (bytes > 0) this.marks.push({ end: this.written, time: performance.now(), confirm });
    else if (last) this.marks[this.marks.length - 1] = { ...last, confirm };
    else confirm();
    // Any mark confirms those before it, so the older ones can be thinned out.
    if (this.marks.length > MAX_MARKS) this.marks = this.marks.filter((_, i) => i % 2 === 1 || i > MAX_MARKS / 2);
    this.confirmWhile(({ end }) => end <= this.written - this.bufferBytes);
    this.confirmOlderThan(SURE_AFTER_MS);
  }

  confirmOlderThan(ms: number): void {
    const limit = performance.now() - ms;
    this.confirmWhile(({ time }) => time <= limit);
  }

  private confirmWhile(safe: (mark: Mark) => boolean): void {
    const firstUnsafe = this.marks.findIndex((mark) => !safe(mark));
    const confirmed = this.marks.splice(0, firstUnsafe < 0 ? this.marks.length : firstUnsafe);
    confirmed.at(-1)?.confirm();
  }
}
