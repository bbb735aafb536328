/** What a file says of its code. Each `start` counts from the lowest address that it is mapped at. */
export interface Binary {
  /** Absent where the loader chooses. */
  readonly base: bigint | undefined;
  /** Absent for a processor other than x86. */
  readonly bits: 32 | 64 | undefined;
  readonly code: readonly { start: number; size: number; offset: number }[];
  readonly symbols: { name: string | undefined; start: number; size: number }[];
  /** In hexadecimal. */
  readonly buildId?: string;
}

const [LOAD, NOTE] = [1, 4];
const [SYMBOLS, DYNAMIC_SYMBOLS] = [2, 11];
const [LABEL, FUNCTION, INDIRECT_FUNCTION] = [0, 2, 10];
const [EXECUTABLE_FILE, EXECUTABLE_SEGMENT, EXECUTABLE_SECTION] = [2, 1, 4];
const BITS_OF_MACHINE: Record<number, 32 | 64> = { 3: 32, 62: 64 };
const BUILD_ID_NOTE = Buffer.from('\x03\0\0\0GNU\0');

export function isElf(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 4) === '\x7fELF';
}

/** Throws a RangeError if the file is cut short. Pairs of offsets are for 64 bits and for 32. */
export function readElf(bytes: Buffer): Binary {
  if (bytes[5] !== 1) throw new Error('it is big-endian');
  const pick = (wide: number, narrow: number): number => (bytes[4] === 2 ? wide : narrow);
  const word = (at: number): bigint => (bytes[4] === 2 ? bytes.readBigUInt64LE(at) : BigInt(bytes.readUInt32LE(at)));
  const number = (at: number): number => Number(word(at));
  const table = (offsetAt: number, sizeAt: number): number[] =>
    Array.from({ length: bytes.readUInt16LE(sizeAt + 2) }, (_, i) => number(offsetAt) + i * bytes.readUInt16LE(sizeAt));

  const segments = table(pick(32, 28), pick(54, 42)).map((at) => ({
    type: bytes.readUInt32LE(at),
    flags: bytes.readUInt32LE(at + pick(4, 24)),
    offset: number(at + pick(8, 4)),
    address: word(at + pick(16, 8)),
    size: number(at + pick(32, 16)),
  }));
  const loads = segments.filter(({ type }) => type === LOAD);
  const lowest = (loads[0]?.address ?? 0n) & ~0xfffn;
  const code = loads.flatMap(({ flags, address, size, offset }) =>
    flags & EXECUTABLE_SEGMENT ? { start: Number(address - lowest), size, offset } : [],
  );
  if (code.length === 0) throw new Error('it has no code');
  if (code.some(({ offset, size }) => offset + size > bytes.length)) throw new RangeError();

  const sections = table(pick(40, 32), pick(58, 46)).map((at) => ({
    type: bytes.readUInt32LE(at + 4),
    isCode: (number(at + 8) & EXECUTABLE_SECTION) !== 0,
    address: word(at + pick(16, 12)),
    offset: number(at + pick(24, 16)),
    size: number(at + pick(32, 20)),
    link: bytes.readUInt32LE(at + pick(40, 24)),
  }));
  const symbols: Binary['symbols'] = [];
  const labels: Binary['symbols'] = [];
  for (const { offset, size, link } of sections.filter(({ type }) => type === SYMBOLS || type === DYNAMIC_SYMBOLS)) {
    for (let at = offset; at < offset + size; at += pick(24, 16)) {
      const kind = bytes[at + pick(4, 12)] & 0xf;
      const section = sections[bytes.readUInt16LE(at + pick(6, 14))];
      if (!section?.isCode || ![LABEL, FUNCTION, INDIRECT_FUNCTION].includes(kind)) continue;
      const nameAt = (sections[link]?.offset ?? 0) + bytes.readUInt32LE(at);
      const address = word(at + pick(8, 4));
      (kind === LABEL ? labels : symbols).push({
        name: bytes.toString('utf8', nameAt, bytes.indexOf(0, nameAt)),
        start: Number(address - lowest),
        size: number(at + pick(16, 8)) || Number(section.address - address) + section.size,
      });
    }
  }

  const notes = Buffer.concat(
    segments
      .filter(({ type }) => type === NOTE)
      .slice(0, 16)
      .map(({ offset, size }) => bytes.subarray(offset, offset + size)),
  );
  const idAt = notes.indexOf(BUILD_ID_NOTE);
  return {
    base: bytes.readUInt16LE(16) === EXECUTABLE_FILE ? lowest : undefined,
    bits: BITS_OF_MACHINE[bytes.readUInt16LE(18)],
    code,
    // A label would cut a function in two, but in hand-written assembly there is nothing else.
    symbols: symbols.length > 0 ? symbols : labels,
    buildId: idAt < 4 ? undefined : notes.toString('hex', idAt + 8, idAt + 8 + notes.readUInt32LE(idAt - 4)),
  };
}
