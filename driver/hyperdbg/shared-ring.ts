const [WRITTEN, READ, CLOSED] = [0, 1, 2];
const HEADER_BYTES = 16;
/** A power of two, so that the positions can wrap at 2^32. */
const CAPACITY = 2 ** 24;

/** Bytes from one thread to another. The writer never waits, and needs no event loop to hand over its last bytes. */
export class SharedRing {
  readonly memory: SharedArrayBuffer;
  private readonly state: Int32Array;
  private readonly bytes: Uint8Array;

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(HEADER_BYTES + CAPACITY)) {
    this.memory = memory;
    this.state = new Int32Array(memory, 0, HEADER_BYTES / 4);
    this.bytes = new Uint8Array(memory, HEADER_BYTES);
  }

  get closed(): boolean {
    return Atomics.load(this.state, CLOSED) === 1;
  }

  close(): void {
    Atomics.store(this.state, CLOSED, 1);
  }

  /** Writes all or, if there is no room, nothing. */
  write(piece: Uint8Array): void {
    const written = Atomics.load(this.state, WRITTEN);
    if (((written - Atomics.load(this.state, READ)) | 0) + piece.length > CAPACITY) return;
    const at = written & (CAPACITY - 1);
    this.bytes.set(piece.subarray(0, CAPACITY - at), at);
    this.bytes.set(piece.subarray(CAPACITY - at), 0);
    Atomics.store(this.state, WRITTEN, written + piece.length);
  }

  take(): Buffer {
    const [read, written] = [Atomics.load(this.state, READ), Atomics.load(this.state, WRITTEN)];
    const at = read & (CAPACITY - 1);
    const taken = Buffer.concat([this.bytes.subarray(at), this.bytes], (written - read) | 0);
    Atomics.store(this.state, READ, written);
    return taken;
  }
}
