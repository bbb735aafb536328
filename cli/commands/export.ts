import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { concat, lastValueFrom } from 'rxjs';
import { failOnAbort } from '../../pipeline/fail-on-abort.ts';
import { type Capture, openCapture } from '../../query/capture.ts';
import { type Extract, writeDatabase, writeParquet } from '../../query/database.ts';
import { splitUrl, urlPath } from '../../schemas/endpoint.ts';
import { failure, HvscopeError } from '../../schemas/errors.ts';
import { sqlName } from '../../schemas/quoting.ts';
import type { Table } from '../../schemas/table.ts';
import { losses } from '../../schemas/tables/provenance.ts';
import { TABLES } from '../../schemas/tables.ts';
import { ENCODINGS, formatExtension } from '../../sinks/encodings.ts';
import { WholeFile } from '../../sinks/outputs/whole-file.ts';
import { select } from '../../sinks/selection.ts';
import { toOutput } from '../../sinks/to-output.ts';
import { isInside } from '../paths.ts';
import { interruptible } from '../signals.ts';
import { counted, tell } from '../terminal.ts';

interface Flags {
  readonly to: string;
  readonly table?: string[];
  readonly where?: string;
  readonly format?: string;
  readonly force?: boolean;
  readonly verify?: boolean;
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly compression?: string;
  readonly saslUser?: string;
  readonly saslMechanism?: string;
}

type Format = Pick<(typeof ENCODINGS)[number], 'name' | 'extensions' | 'mixesTables'>;

/** DuckDB writes these two itself. */
const PARQUET: Format = { name: 'parquet', extensions: ['.parquet'], mixesTables: false };
const DUCKDB: Format = { name: 'duckdb', extensions: ['.duckdb', '.ddb'], mixesTables: true };
const FORMATS = [...ENCODINGS, PARQUET, DUCKDB];

export function define(command: Command): void {
  const formats = FORMATS.map(({ name }) => name);
  command
    .argument('<capture>')
    .requiredOption(
      '--to <url>',
      'a path, a folder/ for one file a table, - for standard output, or the URL of any output',
    )
    .option(
      '--table <name>',
      'a table or view, or several with commas (default: all)',
      (names, before: string[] = []) => [...before, ...names.split(',').map((name) => name.trim())],
    )
    .option('--where <sql>', 'a condition on the rows')
    .addOption(
      new Option('--format <format>', "(default: by the file's extension, or jsonl for a stream)").choices(formats),
    )
    .option('--force', 'replace a .duckdb file that is there')
    .option('--verify', "check every segment's checksum first, however large the capture")
    .option('--tls-ca <file>', "the authorities that may sign the server's certificate")
    .option('--tls-cert <file>', 'our certificate')
    .option('--tls-key <file>', 'our private key')
    .option('--compression <codec>', 'for Kafka: none (default), lz4 or gzip')
    .option('--sasl-user <name>', 'for Kafka, with the password in the environment as HVSCOPE_SASL_PASSWORD')
    .option('--sasl-mechanism <name>', 'plain, scram-sha-256 or scram-sha-512 (default)')
    .action(exportCapture);
}

async function exportCapture(path: string, flags: Flags): Promise<void> {
  const file = splitUrl(flags.to).scheme === 'file' ? urlPath(flags.to) : undefined;
  if (file !== undefined && isInside(path, file))
    throw new HvscopeError('usage', `${file} is inside the capture. Name a place outside it.`);
  const isFolder =
    file !== undefined && (/[\\/]$/.test(file) || statSync(file, { throwIfNoEntry: false })?.isDirectory());
  const format = formatOf(flags, isFolder ? undefined : file) ?? (isFolder ? PARQUET : undefined);

  const capture = await openCapture(path, { verify: flags.verify });
  try {
    for (const warning of capture.warnings) tell(`hvscope: ${warning}`);
    await interruptible('interrupted.', async (signal) => {
      signal.addEventListener('abort', () => capture.connection.interrupt());
      const extracts = await chooseExtracts(capture, flags);
      const write = async (url: string, chosen: readonly Extract[]): Promise<void> => {
        const rows = await writeExtracts(capture, chosen, url, format, flags, signal);
        tell(`Wrote ${counted(rows, 'row')}${chosen.length === 1 ? ` of ${chosen[0][0].name}` : ''} to ${url}.`);
      };
      if (!isFolder)
        return write(
          flags.to,
          format?.mixesTables === false ? await onlyOne(capture, extracts, format, flags) : extracts,
        );
      for (const extract of flags.table ? extracts : await withRows(capture, extracts)) {
        await write(`file:${join(file, extract[0].name + format?.extensions[0])}`, [extract]);
      }
    });
  } finally {
    capture.close();
  }
}

function formatOf({ format }: Flags, file: string | undefined): Format | undefined {
  if (format !== undefined || file === undefined) return FORMATS.find(({ name }) => name === format);
  const byExtension = FORMATS.find(({ extensions }) => extensions.includes(formatExtension(file)));
  if (byExtension !== undefined) return byExtension;
  const known = FORMATS.map(({ extensions }) => extensions[0]).join(', ');
  throw new HvscopeError('usage', `cannot tell the format of ${file}. End it in one of ${known}, or give --format.`);
}

async function chooseExtracts(capture: Capture, { table: names, where }: Flags): Promise<Extract[]> {
  const named: Table[] = [];
  for (const name of new Set(names)) named.push(await capture.table(name));
  const { tables, conditions } = await select(capture.connection, names ? named : TABLES, names !== undefined, where);
  return tables.map((table) => [table, conditions.get(table) ?? 'true']);
}

async function withRows(capture: Capture, extracts: readonly Extract[]): Promise<Extract[]> {
  const found: Extract[] = [];
  for (const extract of extracts) {
    if ((await capture.query(`FROM ${sqlName(extract[0].name)} LIMIT 1`)).length > 0) found.push(extract);
  }
  return found;
}

/** For a format that holds one table: the one named, or else the only one that has events. */
async function onlyOne(capture: Capture, extracts: Extract[], format: Format, flags: Flags): Promise<Extract[]> {
  const events = extracts.filter(([table]) => table.kind === 'event' && table !== losses);
  const candidates = flags.table ? extracts : await withRows(capture, events);
  if (candidates.length === 1) return candidates;
  const names = candidates.map(([{ name }]) => name).join(', ');
  throw new HvscopeError(
    'usage',
    `${format.name} holds one table. Choose with --table${names && ` (${names})`}, or end --to with / for a file each.`,
  );
}

async function writeExtracts(
  capture: Capture,
  extracts: readonly Extract[],
  url: string,
  format: Format | undefined,
  flags: Flags,
  signal: AbortSignal,
): Promise<number> {
  if (format !== PARQUET && format !== DUCKDB) {
    const options = { format: format?.name, ...connectionOptions(flags) };
    const batches = concat(...extracts.map(([table, where]) => capture.replay(table, where)));
    const tables = extracts.map(([table]) => table);
    return lastValueFrom(batches.pipe(failOnAbort(signal), toOutput(url, { ...options, tables, signal })));
  }

  const { scheme } = splitUrl(url);
  const path = scheme === 'file' ? urlPath(url) : undefined;
  if (path === undefined ? scheme !== 'stdout' || process.stdout.isTTY : /\.gz$/i.test(path)) {
    throw new HvscopeError(
      'usage',
      `${format.name} is a compressed file format. Write it to a plain path, or redirect it.`,
    );
  }
  if (format === DUCKDB) checkDatabaseTarget(path, extracts, flags);
  let whole: WholeFile | undefined;
  try {
    whole = await WholeFile.begin(path);
    const rows = await (format === DUCKDB
      ? writeDatabase(capture, extracts, whole.draft)
      : writeParquet(capture, extracts[0], whole.draft));
    await whole.finish();
    return rows;
  } catch (error) {
    await whole?.discard();
    throw failure('output', `cannot write to ${url}`, error);
  }
}

function connectionOptions({ tlsCa: ca, tlsCert: cert, tlsKey: key, compression, ...flags }: Flags): object {
  const { saslUser: username, saslMechanism: mechanism } = flags;
  const password = process.env.HVSCOPE_SASL_PASSWORD;
  if (username !== undefined && password === undefined)
    throw new HvscopeError('usage', '--sasl-user needs the password in the environment, as HVSCOPE_SASL_PASSWORD.');
  return {
    compression,
    tls: (ca ?? cert ?? key) && { ca, cert, key },
    sasl: (username ?? mechanism) && { username, password, mechanism },
  };
}

function checkDatabaseTarget(path: string | undefined, extracts: readonly Extract[], { force }: Flags): void {
  const view = extracts.find(([table]) => !TABLES.includes(table));
  if (view)
    throw new HvscopeError(
      'usage',
      `${view[0].name} is a view, and a .duckdb file has every view. Name tables, or none.`,
    );
  if (path === undefined) return;
  if (existsSync(`${path}.wal`)) {
    throw new HvscopeError(
      'output',
      `${path}.wal exists, so that database is open or was not closed. Choose another name.`,
    );
  }
  if (!force && statSync(path, { throwIfNoEntry: false })?.size) {
    throw new HvscopeError(
      'output',
      `${path} exists, and may hold tables of your own. Choose another name, or give --force.`,
    );
  }
}
