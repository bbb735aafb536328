import { eptAddresses, eptFrames } from './ept/printed.ts';
import { eptRaw } from './ept/raw.ts';
import type { Format } from './format.ts';
import { hyperdbg } from './hyperdbg/reading/parser.ts';
import { jsonl } from './jsonl/format.ts';
import { lackey } from './lackey.ts';
import { strace } from './strace/format.ts';

/** Every input format. */
export const FORMATS: readonly Format[] = [strace, hyperdbg, lackey, eptRaw, eptFrames, eptAddresses, jsonl];
