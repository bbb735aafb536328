import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import type { Batch } from '../../schemas/batch.ts';
import type { Flow } from '../../schemas/flow.ts';
import { MiB } from '../../schemas/quantities.ts';
import { sqlName } from '../../schemas/quoting.ts';
import type { Table } from '../../schemas/table.ts';
import { TABLES } from '../../schemas/tables.ts';
import { openEngine, selectList } from '../duckdb/engine.ts';
import { fetchBatches } from '../duckdb/fetch.ts';
import { stage } from '../duckdb/stage.ts';
import { checkedChunks } from '../duckdb/streaming.ts';
import { Layout } from './layout.ts';
import { pinSegments } from './lock.ts';
import { type Segment, sealedBytes } from './manifest.ts';
import { checksumFault, fileOf, type ParquetFile, selectFiles, sizeFault } from './segment-files.ts';
import { readSnapshot, type Snapshot } from './snapshot.ts';

export interface ReaderOptions {
  /** Check every segment's checksum, not only its size. This reads it all, so by default only small captures get it. */
  readonly verify?: boolean;
}

const ALWAYS_VERIFIED_BYTES = 64 * MiB;

/**
 * A DuckDB connection on which every table is a view of one moment of a capture. It writes nothing to the capture,
 * and takes nothing from it but numbers and rows: the SQL of the views is all made here.
 */
export class CaptureReader {
  readonly connection: DuckDBConnection;
  /** The parts that are damaged, and so missing from the tables. Show these to the user. */
  readonly warnings: string[] = [];
  private readonly engine: DuckDBInstance;
  private readonly release: () => void;

  private constructor(engine: DuckDBInstance, connection: DuckDBConnection, release: () => void) {
    this.engine = engine;
    this.connection = connection;
    this.release = release;
  }

  static async open(path: string, { verify }: ReaderOptions = {}): Promise<CaptureReader> {
    const layout = new Layout(path);
    const spill = mkdtempSync(join(tmpdir(), 'hvscope-'));
    let unpin = (): void => {};
    const release = (): void => {
      unpin();
      rmSync(spill, { recursive: true, force: true });
    };
    let reader: CaptureReader | undefined;
    try {
      unpin = pinSegments(layout);
      const snapshot = await readSnapshot(layout);
      const engine = await openEngine({ temp_directory: spill });
      reader = new CaptureReader(engine, await engine.connect(), release);
      await reader.createViews(layout, snapshot, verify ?? sealedBytes(snapshot.manifest) <= ALWAYS_VERIFIED_BYTES);
      return reader;
    } catch (error) {
      if (reader) reader.close();
      else release();
      throw error;
    }
  }

  /** The rows of a query that has exactly the columns of `table`. `wanted` is false once the caller has left. */
  async *batches(table: Table, query: string, flow: Flow, wanted: () => boolean): AsyncGenerator<Batch> {
    const runAgain = async (): Promise<unknown> => wanted() && this.connection.run(`EXPLAIN ANALYZE ${query}`);
    yield* fetchBatches(checkedChunks(await this.connection.stream(query), runAgain), table, flow);
  }

  close(): void {
    this.connection.closeSync();
    this.engine.closeSync();
    this.release();
  }

  private async createViews(layout: Layout, { manifest, tail, damage }: Snapshot, verify: boolean): Promise<void> {
    for (const { path, start, bytes } of damage.filter(({ unfinished }) => !unfinished)) {
      this.warnings.push(`${path}: ${bytes.length} bytes at offset ${start} are damaged. Their rows are left out.`);
    }
    const unsealed = [...tail.entries.map(({ batch }) => batch), ...tail.pending()];
    for (const table of TABLES) {
      const segments = manifest.tables[table.name]?.segments ?? [];
      const batches = unsealed.filter((batch) => batch.table === table);
      let journal = '';
      if (batches.length > 0) {
        const rows = await stage(this.connection, `_journal_${table.name}`, table, batches);
        journal = ` UNION ALL SELECT ${selectList(table, () => true)} FROM (${rows})`;
      }
      const create = async (thoroughly: boolean): Promise<void> => {
        const files = await this.intactFiles(layout, table, segments, thoroughly);
        await this.connection.run(`CREATE VIEW ${sqlName(table.name)} AS ${selectFiles(table, files)}${journal}`);
      };
      // Making a view reads the footer of its first file, so damage there shows now.
      await create(verify).catch(() => create(true));
    }
  }

  private async intactFiles(
    layout: Layout,
    table: Table,
    segments: Segment[],
    verify: boolean,
  ): Promise<ParquetFile[]> {
    const files: ParquetFile[] = [];
    for (const segment of segments) {
      const file = fileOf(layout, table.name, segment);
      const fault = verify ? await checksumFault(file.path, segment) : sizeFault(file.path, segment);
      const warning = `${file.path} is damaged: ${fault}. Its ${segment.rows} rows are left out.`;
      if (fault === undefined) files.push(file);
      else if (!this.warnings.includes(warning)) this.warnings.push(warning);
    }
    return files;
  }
}
