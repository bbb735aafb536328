import { readdirSync, readFileSync } from 'node:fs';
import { concat } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { readFile } from '../../index.ts';
import { run } from '../support/cli.ts';
import { compile, scratch } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { captureOf, query, value } from '../support/rows.ts';

/** strace's own table, as calls and errors by name. */
function ownSummary(log) {
  const rows = log.matchAll(/^ *[\d.]+ +[\d.]+ +\d+ +(\d+) +(\d*) +(?!total)(\w+)$/gm);
  return Object.fromEntries([...rows].map(([, calls, errors, name]) => [name, [BigInt(calls), BigInt(errors)]]));
}

describe('a fresh strace log', () => {
  needs('gcc', 'strace');

  test.each([
    '-f',
    '-f -t',
    '-f -tt -T',
    '-f -ttt -T -y',
    '-f -r',
    '-f -yy -i -n -Y -v',
    '-f -tt -r -xx',
    '-tt',
    'stderr -f -tt',
  ])('with %s has the calls and errors that strace itself counts', async (form) => {
    const file = scratch();
    const [first, ...rest] = form.split(' ');
    const flags = first === 'stderr' ? rest : [first, ...rest, '-o', file('log')];
    const { stderr } = await run(['strace', '-C', ...flags, compile('test/support/busy.c')]);
    if (first === 'stderr') file('log', stderr);

    const capture = await captureOf(readFile(file('log')));
    // strace counts a call when it returns.
    const rows = await query(
      capture,
      'select name, calls - unreturned calls, errors from syscall_summary where calls > unreturned',
    );
    const ours = Object.fromEntries(rows.map(({ name, calls, errors }) => [name, [calls, errors]]));
    expect(ours).toEqual(ownSummary(readFileSync(file('log'), 'utf8')));
    expect(ours.close[1]).toBe(form.includes('-f') ? 120n : 40n);
    expect(await query(capture, 'from losses')).toEqual([]);
  });

  test('with -ff takes each thread from the name of its file', async () => {
    const file = scratch();
    await run(['strace', '-ff', '-ttt', '-o', file('log'), compile('test/support/busy.c')]);
    const logs = readdirSync(file()).sort();
    const capture = await captureOf(concat(...logs.map((name) => readFile(file(name)))));
    const rows = await query(
      capture,
      `select 'log.' || tid log, count(*) n from syscalls where error = 'EBADF' group by 1 order by 1`,
    );
    expect(rows).toEqual(logs.map((log) => ({ log, n: 40n })));
  });
});

describe('a fresh lackey trace', () => {
  needs('gcc', 'valgrind');

  test('has the instructions that valgrind counts, and the stores that the program makes', async () => {
    const log = scratch()('log');
    await run([
      'valgrind',
      '--tool=lackey',
      '--trace-mem=yes',
      `--log-file=${log}`,
      compile('test/support/busy.c'),
      'child',
    ]);
    const capture = await captureOf(readFile(log));
    const [, counted] = /guest instrs: +([\d,]+)/.exec(readFileSync(log, 'utf8'));
    const instructions = await value(capture, 'select count(*) from page_samples where access = 4 and address = ip');
    expect(instructions).toBe(BigInt(counted.replaceAll(',', '')));
    const stores = await query(
      capture,
      'select address, access from page_samples where address >> 32 = 5 order by seq',
    );
    expect(stores).toEqual(
      Array.from({ length: 50 }, (_, i) => ({ address: 0x500000008n + 4096n * BigInt(i), access: 2 })),
    );
    expect(await query(capture, 'from losses')).toEqual([]);
  });
});
