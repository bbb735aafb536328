import type { OperatorFunction } from 'rxjs';
import type { Batch } from '../schemas/batch.ts';
import { failure, HvscopeError } from '../schemas/errors.ts';
import { parseOptions } from '../schemas/options.ts';
import type { Table } from '../schemas/table.ts';
import { TABLES } from '../schemas/tables.ts';
import { outputTypeOf } from './outputs.ts';
import { checkTableCount } from './selection.ts';
import { sink } from './sink.ts';

export interface ToOutputOptions {
  /** The tables to write. Batches of others are passed over. The default is all. */
  readonly tables?: readonly Table[];
  /** Stops the waiting for a reader that does not read. */
  readonly signal?: AbortSignal;
  /** The options of the output's type, such as `format`. */
  readonly [option: string]: unknown;
}

/**
 * Writes a stream to a file, pipe or socket, and emits the number of rows. It tries once and does not reconnect.
 * A file is replaced when the stream completes, and left alone if it fails.
 *
 *     readFile('trace.txt').pipe(toOutput('tcp://127.0.0.1:5140', { tables: [syscalls] }))
 */
export function toOutput(
  url: string,
  { tables = TABLES, signal, ...rest }: ToOutputOptions = {},
): OperatorFunction<Batch, number> {
  const type = outputTypeOf(url);
  const given = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined));
  const unknown = Object.keys(given).find((key) => !Object.hasOwn(type.options.shape, key));
  if (unknown !== undefined) throw new HvscopeError('usage', `"${url}" has no option "${unknown}".`);
  const options = parseOptions(type.options, given);
  checkTableCount(type.check(url, options), tables);

  return sink(async () => {
    let failed: unknown;
    const fail = (error: unknown): void => {
      failed ??= error;
    };
    const explained = (error: unknown): never => {
      throw failure('output', `cannot write to ${url}`, failed ?? error);
    };
    const context = { tables, signal: signal ?? new AbortController().signal, fail };
    const output = await type.open(url, options, context).catch(explained);
    let rows = 0;
    return {
      async write(batch) {
        if (!tables.includes(batch.table)) return;
        await output.write({ batches: [batch], confirm: () => {} }).catch(explained);
        rows += batch.rows;
      },
      async finish() {
        if (failed === undefined) await output.close().catch(explained);
        return failed === undefined ? rows : explained(failed);
      },
      abort: () => output.abort(),
    };
  });
}
