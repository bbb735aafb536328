import { printable } from '../schemas/quoting.ts';

/** Writes a message to stderr. Messages quote files and guests, so only their line ends are left as they are. */
export function tell(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

/** Writes a result to stdout, and waits while the reader is behind. */
export function print(text: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
}

/** Such as `1 row` or `1,024 rows`. */
export function counted(count: number, noun: string): string {
  // toLocaleString would load ICU, which takes longer than a small job.
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}
