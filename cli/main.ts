#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError } from 'commander';
import { HvscopeError, systemCode } from '../schemas/errors.ts';
import { tell } from './terminal.ts';

type Define = (command: Command) => void;

/** A command's code is loaded only when it is named, since loading all takes longer than most queries. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<{ define: Define }>]> = {
  ingest: ['import logs and traces into a capture', () => import('./commands/ingest.ts')],
  record: ["record a Linux program's page faults and syscalls", () => import('./commands/record.ts')],
  run: ['run sources and outputs as a daemon', loadDaemon],
  check: ["validate a daemon's config", () => import('./commands/check.ts')],
  sql: ['query a capture', () => import('./commands/sql.ts')],
  export: ['write a capture to a file, pipe or socket', () => import('./commands/export.ts')],
  htr: ['summarise or export an instruction trace', () => import('./commands/htr.ts')],
  tier: ['choose the pages for fast memory', () => import('./commands/tier.ts')],
  hyperdbg: ['write commands for HyperDbg', () => import('./commands/hyperdbg.ts')],
  irpmon: ["hook drivers and log their requests, with irpmonc's flags", () => import('./commands/irpmon.ts')],
  doctor: ['say what this machine lacks for each source', () => import('./commands/doctor.ts')],
};

function loadDaemon(): Promise<{ define: Define }> {
  // Loading alone would grow V8's young generation to 32 MB for good. Events never pass through it.
  setFlagsFromString('--semi-space-growth-factor=1');
  return import('./commands/run.ts');
}

async function main(args: string[]): Promise<void> {
  const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('hvscope')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride();
  program.configureOutput({ outputError: (text) => tell(text.replace(/^error:/, 'hvscope:').trimEnd()) });
  const named = args[0] === 'help' ? args[1] : args[0];
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary).showHelpAfterError(`See "hvscope ${name} --help".`);
    if (name === named) (await load()).define(command);
  }
  await program.parseAsync(args, { from: 'user' });
}

function exitCode(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof HvscopeError) {
    tell(`hvscope: ${error.message}`);
    return error.code === 'usage' ? 2 : 1;
  }
  tell(`hvscope: this is a bug. Please report it with these lines.\n${error instanceof Error ? error.stack : error}`);
  return 1;
}

// Each write reports its own failure. Without a listener, a reader that has left would crash the process.
let stdoutFailed = false;
process.stdout.on('error', () => {
  stdoutFailed = true;
});
process.stderr.on('error', () => {});

try {
  await main(process.argv.slice(2));
} catch (error) {
  const cause = error instanceof HvscopeError ? error.cause : error;
  const readerLeft = systemCode(cause) === 'EPIPE' && stdoutFailed;
  process.exitCode = readerLeft ? 0 : exitCode(error);
}
