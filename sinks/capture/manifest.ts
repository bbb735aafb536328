import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { explain, failure, HvscopeError, systemCode } from '../../schemas/errors.ts';
import { type Layout, replaceFile } from './layout.ts';

/** The version of the capture format that this program writes, and the newest that it reads. */
const FORMAT_VERSION = 1;
const FORMAT_NAME = 'hvscope-capture';

const count = z.int().nonnegative();
const nanos = z.string().regex(/^-?\d{1,19}$/);
const tableName = z.string().regex(/^[a-z][a-z0-9_]{0,63}$/);

// Loose objects: what a later release adds without raising the version is kept when this one writes.
const segmentSchema = z.looseObject({
  id: count,
  /** The position in its table of the first row. */
  first: count,
  rows: count,
  /** How many of the table's columns it has, counted from the first. */
  columns: count,
  bytes: count,
  crc32: count,
  /** When its oldest and newest rows were sealed, in Unix milliseconds. */
  oldest: count,
  newest: count,
  /** The least and the greatest time in it, in decimal. Absent if its table or its rows have none. */
  times: z.tuple([nanos, nanos]).optional(),
});

const tableSchema = z.looseObject({
  /** Retention has removed the rows before this position. */
  kept: count,
  /** The position that follows the last sealed row. */
  next: count,
  segments: z.array(segmentSchema),
});

const manifestSchema = z.looseObject({
  format: z.literal(FORMAT_NAME),
  version: z.literal(FORMAT_VERSION),
  id: z.string().regex(/^[0-9a-f]{32}$/),
  /** Rises with every change. */
  generation: count,
  nextSegment: count,
  /** The first journal file whose rows are not in segments. */
  journal: count,
  tables: z.record(tableName, tableSchema),
  /** Segments that are no longer part of the capture, whose files a reader may still have open. */
  retired: z.array(z.looseObject({ table: tableName, id: count })),
  checkpoints: z.record(z.string(), z.looseObject({ source: z.string(), state: z.unknown() })),
});

export type Manifest = z.output<typeof manifestSchema>;
export type Segment = z.output<typeof segmentSchema>;
export type TableEntry = Manifest['tables'][string];

export function emptyManifest(): Manifest {
  const id = randomBytes(16).toString('hex');
  const counters = { generation: 0, nextSegment: 1, journal: 1 };
  return { format: FORMAT_NAME, version: FORMAT_VERSION, id, ...counters, tables: {}, retired: [], checkpoints: {} };
}

/** A table's entry, which is added if the table has never had rows. */
export function tableEntry(manifest: Manifest, table: string): TableEntry {
  manifest.tables[table] ??= { kept: 0, next: 0, segments: [] };
  return manifest.tables[table];
}

export function totalBytes(segments: readonly Segment[]): number {
  return segments.reduce((sum, { bytes }) => sum + bytes, 0);
}

export function sealedBytes({ tables }: Manifest): number {
  return Object.values(tables).reduce((sum, { segments }) => sum + totalBytes(segments), 0);
}

/** Takes segments out of the capture. Their files are deleted once no query can be reading them. */
export function retire(manifest: Manifest, table: string, segments: readonly Segment[]): void {
  const entry = tableEntry(manifest, table);
  const ids = new Set(segments.map(({ id }) => id));
  entry.segments = entry.segments.filter(({ id }) => !ids.has(id));
  for (const id of ids) manifest.retired.push({ table, id });
}

export async function readManifest(layout: Layout): Promise<Manifest> {
  const path = layout.manifest;
  const text = await readFile(path, 'utf8').catch((error) => {
    if (systemCode(error) !== 'ENOENT' && systemCode(error) !== 'ENOTDIR')
      throw failure('capture', `cannot read ${path}`, error);
    const what = existsSync(layout.root) ? 'is not a capture: it has no manifest.json' : 'does not exist';
    throw new HvscopeError('capture', `${layout.root} ${what}. Make a capture with "hvscope ingest FILE -o CAPTURE".`);
  });
  const damaged = (problem: string): HvscopeError =>
    new HvscopeError(
      'capture',
      `${path} is damaged (${problem}). Restore it from a copy. The files under segments/ are plain Parquet and can be read without it.`,
    );

  let json: { format?: unknown; version?: unknown } | null;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw damaged(explain(error));
  }
  if (json?.format === FORMAT_NAME && typeof json.version === 'number' && json.version > FORMAT_VERSION) {
    throw new HvscopeError(
      'capture',
      `${layout.root} has capture format version ${json.version}, and this hvscope reads up to version ${FORMAT_VERSION}. Upgrade hvscope to open it.`,
    );
  }
  const checked = manifestSchema.safeParse(json);
  if (checked.success) return checked.data;
  const [{ path: place, message }] = checked.error.issues;
  throw damaged(`${place.join('.')}: ${message}`);
}

export function writeManifest(layout: Layout, manifest: Manifest): Promise<void> {
  return replaceFile(layout.manifest, `${JSON.stringify(manifest)}\n`);
}
