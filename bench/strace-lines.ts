import { seededRandom } from './measure.ts';

export interface Lines {
  readonly bytes: Buffer;
  /** Where each line starts, and where the last ends. */
  readonly starts: Uint32Array;
}

/** A made-up `strace -f -ttt -T` log, the same in every run. Every line is one call. */
export function straceLines(count: number): Lines {
  const random = seededRandom();
  const below = (limit: number): number => Math.floor(random() * limit);
  const calls: (() => string)[] = [
    () => `read(${below(64)}, "GET /item/${below(1e6)} HTTP/1.1\\r\\nHost"..., 4096) = ${below(4096)}`,
    () => `write(${below(64)}, "HTTP/1.1 200 OK\\r\\nContent-Length"..., ${below(9000)}) = ${below(9000)}`,
    () => `openat(AT_FDCWD, "/srv/cache/${below(1e5)}.bin", O_RDONLY) = -1 ENOENT (No such file or directory)`,
    () =>
      `mmap(NULL, ${4096 * below(99)}, PROT_READ, MAP_PRIVATE, ${below(64)}, 0) = 0x7f${below(2 ** 28).toString(16)}000`,
    () => `futex(0x55d0c8a4${below(4096).toString(16)}0, FUTEX_WAKE_PRIVATE, 1) = ${below(2)}`,
    () => `close(${below(64)}) = 0`,
  ];
  const bytes = Buffer.allocUnsafe(140 * count);
  const starts = new Uint32Array(count + 1);
  for (let line = 0, micros = 0; line < count; line++, micros += below(40)) {
    const time = `${1_797_757_343 + Math.floor(micros / 1e6)}.${String(micros % 1e6).padStart(6, '0')}`;
    const text = `${4100 + below(8)}  ${time} ${calls[below(calls.length)]()} <0.000${100 + below(900)}>\n`;
    starts[line + 1] = starts[line] + bytes.write(text, starts[line], 'latin1');
  }
  return { bytes: bytes.subarray(0, starts[count]), starts };
}
