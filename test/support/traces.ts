import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { htr, readFile, readStream } from '../../index.ts';
import { compile, scratch } from './files.ts';
import { captureOf, query, value } from './rows.ts';

export const LLDB = 'lldb-22';

export const traceOf = (text, options) => captureOf(readStream([Buffer.from(text)], options).pipe(htr()));
export const traceIn = (path, options) => captureOf(readFile(path, options).pipe(htr()));

export const addressesIn = async (capture, where = 'true') =>
  ((await value(capture, `select list(address order by position) from instructions where ${where}`)) ?? []).map(Number);

/** `calls inclusive exclusive` for each stack. */
export async function treeIn(capture) {
  const rows = await query(capture, 'select stack, calls, inclusive, exclusive from call_tree');
  return Object.fromEntries(rows.map(({ stack, ...counts }) => [stack, Object.values(counts).join(' ')]));
}

/** A real run of calls.c under QEMU: the program, its log, and the addresses that ran. */
export function realRun() {
  const program = compile(
    'test/support/calls.c',
    '-O2',
    '-static',
    '-nostdlib',
    '-fcf-protection=none',
    '-Wl,--build-id',
  );
  const log = scratch()('qemu.log');
  const oneByOne = execFileSync('qemu-x86_64', ['-h']).includes('-one-insn-per-tb')
    ? '-one-insn-per-tb'
    : '-singlestep';
  execFileSync('qemu-x86_64', [oneByOne, '-d', 'exec,nochain', '-D', log, program]);
  const ran = [...readFileSync(log, 'latin1').matchAll(/\[\w+\/(\w+)/g)].map(([, hex]) => Number.parseInt(hex, 16));
  return { program, log, ran };
}

/** What objdump makes of a program, by address. */
export function disassemble(program, objdump = 'objdump') {
  const text = execFileSync(objdump, ['-d', '-w', '-M', 'intel', program], { encoding: 'latin1', maxBuffer: 2 ** 28 });
  const instructions = new Map();
  let symbol = '';
  for (const [, name, address, bytes, assembly] of text.matchAll(/^\w+ <(.*)>:$|^ *(\w+):\t([\w ]+)\t(.*)$/gm)) {
    symbol = name ?? symbol;
    if (!name)
      instructions.set(Number.parseInt(address, 16), { symbol, length: bytes.trim().split(' ').length, assembly });
  }
  return instructions;
}
