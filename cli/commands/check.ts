import type { Command } from 'commander';
import { enterConfig } from '../config/load.ts';
import { counted, print } from '../terminal.ts';

export function define(command: Command): void {
  command.argument('<config>', 'a YAML or JSON file').action(check);
}

async function check(path: string): Promise<void> {
  const { sources, outputs } = await enterConfig(path)();
  await print(`The config is valid: ${counted(sources.length, 'source')}, ${counted(outputs.length, 'output')}.\n`);
}
