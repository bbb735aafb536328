import { eptSource } from './ept/source.ts';
import { hyperdbgSource } from './hyperdbg/source.ts';
import { irpmonSource } from './irpmon/source.ts';
import { kafkaSource } from './kafka/source.ts';
import { byteSource } from './live/bytes.ts';
import { hvscopeSource } from './live/hvscope.ts';
import type { SourceType } from './live/source.ts';

/** Every kind of source that the daemon runs. */
export const SOURCE_TYPES: readonly SourceType[] = [
  byteSource,
  hyperdbgSource,
  irpmonSource,
  hvscopeSource,
  kafkaSource,
  eptSource,
];
