import { createReadStream } from 'node:fs';
import { basename, resolve } from 'node:path';
import { addAbortSignal, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { Observable } from 'rxjs';
import type { z } from 'zod';
import type { Batch } from '../schemas/batch.ts';
import { failure } from '../schemas/errors.ts';
import { parseOptions } from '../schemas/options.ts';
import { type CollectorContext, collect } from './collect.ts';
import { CHUNK_BYTES, type Chunks, unpacked } from './input/chunks.ts';
import { Reading, readOptions } from './input/reading.ts';

export type ReadOptions = z.input<typeof readOptions> & CollectorContext;

/** Reads a file of any format, gzipped or not. It waits while downstream is behind, and fails if nothing is readable. */
export function readFile(path: string, options: ReadOptions = {}): Observable<Batch> {
  const origin = { name: options.name ?? basename(path), location: resolve(path) };
  return read(() => createReadStream(path, { highWaterMark: CHUNK_BYTES }), origin, options);
}

/** The same for a Node stream, or any other run of chunks. They may be cut anywhere. */
export function readStream(chunks: Chunks, options: ReadOptions = {}): Observable<Batch> {
  const name = options.name ?? 'stream';
  return read(() => chunks, { name, location: name }, options);
}

function read(open: () => Chunks, origin: { name: string; location: string }, context: ReadOptions): Observable<Batch> {
  const options = parseOptions(readOptions, context);
  return collect(context, async function* (stop) {
    const reading = new Reading({ ...origin, flow: context.flow, options, live: false });
    yield* parseChunks(open(), origin.location, reading, { ...context, stop });
    if (!stop.aborted) reading.requireRows();
  });
}

/** Feeds an input to its parser until it ends or `stop` fires. What was read before a failure is still emitted. */
export async function* parseChunks(
  chunks: Chunks,
  location: string,
  reading: Reading,
  { stop, onProgress }: CollectorContext & { readonly stop: AbortSignal },
): AsyncGenerator<Batch> {
  const report = (): void => {
    const { parsing } = reading;
    if (parsing) onProgress?.({ source: parsing.out.source, pending: () => reading.pending() });
  };
  let broken: unknown;
  try {
    for await (const chunk of unpacked(chunks instanceof Readable ? addAbortSignal(stop, chunks) : chunks, location)) {
      yield* reading.write(chunk);
      report();
      if (stop.aborted) break;
      // A socket would be read 32 times in a row, while outputs get one write a turn and fall behind.
      await setImmediate();
      await reading.parsing?.out.source.flow.room();
    }
  } catch (error) {
    if (!stop.aborted) broken = error;
  }
  if (broken === undefined || reading.parsing !== undefined) yield* reading.end(stop.aborted || broken !== undefined);
  report();
  if (broken !== undefined) throw failure('input', `cannot read ${location}`, broken);
}
