import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { jsonLines, ROOT } from './files.ts';

export const HVSCOPE = [process.execPath, join(ROOT, 'dist/cli/main.js')];

/** Starts a program, which is killed when the test ends. `stdout` and `stderr` grow as it prints. */
export function start([program, ...args], options = {}) {
  const child = spawn(program, args, options);
  const running = { child, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      running[stream] += text;
    });
  }
  child.stdin?.on('error', () => {});
  running.ended = once(child, 'close').then(([code]) => ({ code, stdout: running.stdout, stderr: running.stderr }));
  onTestFinished(async () => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    child.kill('SIGKILL');
    await once(child, 'exit');
  });
  return running;
}

export function run(command, { input, ...options } = {}) {
  const { child, ended } = start(command, options);
  child.stdin.end(input);
  return ended;
}

/** Like `run`, but throws unless the program succeeds. */
export async function succeed(command, options) {
  const result = await run(command, options);
  if (result.code !== 0) throw new Error(`${command.join(' ')} exited with ${result.code}:\n${result.stderr}`);
  return result;
}

export const hvscope = (...args) => run([...HVSCOPE, ...args]);
export const hvscopeOk = (...args) => succeed([...HVSCOPE, ...args]);

/** A query through the command line, in another process. 64-bit integers come back as strings. */
export async function sql(capture, query) {
  return jsonLines((await hvscopeOk('sql', capture, query, '--format', 'jsonl')).stdout);
}
