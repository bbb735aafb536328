/** The key is the source. The value is one JSON object or one Arrow IPC stream. */
export interface Message {
  readonly key: Buffer;
  readonly value: Buffer;
  readonly headers: Readonly<Record<string, string>>;
}

/** Anyone may have written it. */
export interface Received {
  readonly offset: string;
  /** In Unix milliseconds. */
  readonly timestamp: string;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: Readonly<Record<string, unknown>>;
}

/** It rises only with a change that an earlier release would misread. */
export const SCHEMA_VERSION = 1;
export const VERSION_HEADER = 'hvscope.schema';
/** Only Arrow messages have it, so it also tells the two forms apart. */
export const TABLE_HEADER = 'hvscope.table';
