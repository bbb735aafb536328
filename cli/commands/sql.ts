import { buffer } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { Decoder } from '../../collectors/input/encoding.ts';
import { openCapture } from '../../query/capture.ts';
import { RESULT_FORMATS, type ResultFormat } from '../../query/results.ts';
import { prompt } from '../prompt.ts';
import { runSql } from '../run-sql.ts';
import { interruptible } from '../signals.ts';
import { tell } from '../terminal.ts';

export function define(command: Command): void {
  command
    .argument('<capture>')
    .argument('[query]', "DuckDB's SQL. Without it there is a prompt, or the SQL is read from standard input")
    .addOption(new Option('--format <format>', 'how rows are printed').choices(RESULT_FORMATS).default('table'))
    .option('--verify', "check every segment's checksum first, however large the capture")
    .action(sql);
}

async function sql(
  path: string,
  query: string | undefined,
  flags: { format: ResultFormat; verify?: boolean },
): Promise<void> {
  const capture = await openCapture(path, flags);
  try {
    for (const warning of capture.warnings) tell(`hvscope: ${warning}`);
    if (query === undefined && process.stdin.isTTY) return await prompt(capture, flags.format);
    const statements = query ?? new Decoder().write(await buffer(process.stdin)).toString();
    await interruptible('interrupted.', (signal) => runSql(capture, statements, flags.format, signal));
  } finally {
    capture.close();
  }
}
