import { expect, test } from 'vitest';
import { batchesOf, syscalls } from '../../index.ts';
import { HVSCOPE, hvscope, run, start } from '../support/cli.ts';
import { scratch } from '../support/files.ts';
import { captureOf } from '../support/rows.ts';

const capture = () =>
  captureOf(batchesOf(syscalls, [{ source: 's', seq: 2n ** 53n + 1n, args: 'a,"\x1b', ip: 2n ** 64n - 1n }]));

test.each([
  ['csv', 'seq,ip,args,pid\n9007199254740993,0xffffffffffffffff,"a,""\x1b",\n'],
  ['jsonl', '{"seq":"9007199254740993","ip":"0xffffffffffffffff","args":"a,\\"\\u001b","pid":null}\n'],
  ['json', '[\n{"seq":"9007199254740993","ip":"0xffffffffffffffff","args":"a,\\"\\u001b","pid":null}\n]\n'],
  ['table', expect.stringContaining('9007199254740993  0xffffffffffffffff  a,"\\x1b  NULL\n')],
])('--format %s keeps 64-bit values exact', async (format, stdout) => {
  const result = await hvscope('sql', await capture(), 'select seq, ip, args, pid from syscalls', '--format', format);
  expect(result).toEqual({ code: 0, stdout, stderr: '' });
});

test('statements come from standard input, and only queries print', async () => {
  const input = 'create table t as select 1 as n;\nfrom t;';
  expect((await run([...HVSCOPE, 'sql', await capture(), '--format', 'csv'], { input })).stdout).toBe('n\n1\n');
});

test('a query that fails after its first rows fails the command', async () => {
  const query = "select if(range = 500000, error('late'), 1) from range(1000000)";
  expect(await hvscope('sql', await capture(), query, '--format', 'csv')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('late'),
  });
});

test('mistakes are explained', async () => {
  const path = await capture();
  expect((await hvscope('sql', path, 'from syscall')).stderr).toContain('Did you mean "syscalls"');
  expect((await hvscope('sql', path, 'from syscalls where ip = 0xff')).stderr).toContain("Write '0xff'::UBIGINT");
  expect((await hvscope('sql', scratch()(), 'select 1')).stderr).toContain('is not a capture');
});

test('a reader that leaves early is no failure', async () => {
  const { child, ended } = start([...HVSCOPE, 'sql', await capture(), 'from range(100000000)', '--format', 'csv']);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});
