import { z } from 'zod';
import { sizeOption } from '../schemas/options.ts';
import { MiB, NANOS_PER_SECOND } from '../schemas/quantities.ts';
import type { Emitter } from './emitter.ts';

/** What a user can tell a parser. Each key is also a flag of `ingest`. */
export const formatOptions = z.object({
  rate: z
    .number()
    .positive()
    .max(NANOS_PER_SECOND)
    .optional()
    .describe('events a second, for input without a clock (default 10000 EPT samples, or 1e9 lackey instructions)'),
  maxLine: sizeOption(256 * MiB)
    .prefault('16MiB')
    .describe('longer lines are skipped and counted as lost'),
});

export type FormatOptions = z.output<typeof formatOptions>;

/** Turns bytes, cut anywhere, into rows. Where the cuts fall changes no row. */
export interface Parser {
  write(chunk: Buffer): void;
  /** Adds the events that never ended. `cut` says that the input broke off, so that a last line cannot be trusted. */
  end(cut: boolean): void;
  /** The state, as JSON, from which a new parser carries on with the next byte. */
  save(): unknown;
}

/** The start of an input. */
export interface Head {
  readonly bytes: Buffer;
  /** The same, decoded as text. */
  readonly lines: readonly string[];
}

export interface Format {
  readonly name: string;
  readonly summary: string;
  /** How many lines or records at the start of an input are of this format. The highest score wins. */
  score(head: Head): number;
  parser(out: Emitter, options: FormatOptions, saved?: unknown): Parser;
}

export function countMatches(lines: readonly string[], pattern: RegExp): number {
  return lines.filter((line) => pattern.test(line)).length;
}
