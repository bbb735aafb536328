import fc from 'fast-check';

const WORDS = [0, 1, 0x7f, 0xff, 0xffff, 0x10000, 0xff_ffff, 0x7fff_ffff, 0x8000_0000, 0xffff_fff0, 0xffff_ffff];
const NUMBERS = [
  '',
  '0',
  '-1',
  '1e999',
  'ffffffff',
  '4294967296',
  '9007199254740993',
  '9223372036854775807',
  'f'.repeat(16),
  '9'.repeat(40),
];
const MARKS = [...'"\\{}[]()<>=,: \t\n\r\0', '__proto__', 'constructor', '\ud800', 'null'];

const spliced = (bytes, at, count, ...added) =>
  Buffer.concat([bytes.subarray(0, at), ...added, bytes.subarray(at + count)]);

/** Each takes bytes, a place in them, and two numbers of chance. */
const CHANGES = {
  byte: (bytes, at, a) => spliced(bytes, at, 1, Buffer.of(a)),
  word: (bytes, at, a, b) =>
    spliced(
      bytes,
      at & ~1,
      2 + 2 * (b % 2),
      Buffer.from(Uint32Array.of(WORDS[a % WORDS.length]).buffer, 0, 2 + 2 * (b % 2)),
    ),
  number(bytes, at, a) {
    const { index = 0, 0: digits = '' } = /\d[\da-f]*/.exec(bytes.toString('latin1', at, at + 200)) ?? {};
    return spliced(bytes, at + index, digits.length, Buffer.from(NUMBERS[a % NUMBERS.length]));
  },
  mark: (bytes, at, a, b) => spliced(bytes, at, b % 2, Buffer.from(MARKS[a % MARKS.length])),
  gap: (bytes, at, a) => spliced(bytes, at, a % 100),
  copy: (bytes, at, a, b) => spliced(bytes, at, 0, bytes.subarray(a % bytes.length).subarray(0, b % 400)),
  // A pattern that backtracks, or work that is quadratic, shows on a long run of one thing.
  run: (bytes, at, a) =>
    at < bytes.length && bytes.length < 200_000
      ? spliced(bytes, at, 0, Buffer.alloc(150_000, bytes.subarray(at, at + 1 + (a % 12))))
      : bytes,
  end: (bytes, at) => bytes.subarray(0, at),
};

const chance = fc.noBias(fc.nat());
// Headers are at the start, and have most of the lengths and counts.
const change = fc.tuple(
  fc.constantFrom(...Object.keys(CHANGES), 'byte', 'word', 'word', 'number', 'number'),
  fc.boolean(),
  chance,
  chance,
  chance,
);

/** Lists of changes, which shrink to the few that matter. */
export const mutations = fc.array(change, { minLength: 1, maxLength: 6 });

export function mutated(sample, changes) {
  return changes.reduce(
    (bytes, [name, isEarly, place, a, b]) =>
      CHANGES[name](bytes, place % (1 + Math.min(bytes.length, isEarly ? 700 : bytes.length)), a, b),
    Buffer.from(sample),
  );
}
