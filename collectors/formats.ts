import { eptAddresses, eptFrames } from './ept/printed.ts';
import { eptRaw } from './ept/raw.ts';
import type { Format } from './format.ts';
import { hyperdbg } from './hyperdbg/reading/parser.ts';
import { irpmonBinary } from './irpmon/binary.ts';
import { irpmonJson } from './irpmon/json.ts';
import { irpmonText } from './irpmon/text.ts';
import { jsonl } from './jsonl/format.ts';
import { lackey } from './lackey.ts';
import { strace } from './strace/format.ts';

/** Every input format. */
export const FORMATS: readonly Format[] = [
  strace,
  hyperdbg,
  irpmonBinary,
  irpmonText,
  irpmonJson,
  lackey,
  eptRaw,
  eptFrames,
  eptAddresses,
  jsonl,
];
