import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { needs } from '../support/needs.ts';
import { query } from '../support/rows.ts';
import { disassemble, realRun, traceIn, traceOf, treeIn } from '../support/traces.ts';

describe('a real run', () => {
  needs('gcc', 'qemu');

  const callsIn = async (capture) =>
    Object.fromEntries(
      Object.entries(await treeIn(capture)).map(([stack, counts]) => [stack, Number.parseInt(counts, 10)]),
    );

  test.each([7, 2 ** 20])('has its recursion, tail calls and longjmp, in windows of %i', async (traceWindow) => {
    const { program, log, ran } = realRun();
    const capture = await traceIn(log, { image: program, traceWindow });
    const recursion = [1, 2, 3, 4].map((depth) => [`_start;work${';recurse'.repeat(depth)}`, 1]);
    expect(await callsIn(capture)).toEqual({
      _start: 1,
      '_start;work': 1,
      '_start;work;tail': 20,
      '_start;work;leaf': 20,
      ...Object.fromEntries(recursion),
      '_start;work;catcher': 1,
      '_start;work;catcher;middle': 1,
      '_start;work;catcher;middle;thrower': 1,
      '_start;work;catcher;leaf': 1,
    });

    const code = disassemble(program);
    const own = (...names) => BigInt(ran.filter((address) => names.includes(code.get(address).symbol)).length);
    const functions = await query(capture, 'select function, inclusive, exclusive from functions');
    for (const { function: name, exclusive } of functions) expect(exclusive).toBe(own(name));
    expect(Object.fromEntries(functions.map(({ function: name, inclusive }) => [name, inclusive]))).toMatchObject({
      _start: BigInt(ran.length),
      recurse: own('recurse'),
      middle: own('middle', 'thrower'),
    });
  });

  test('that starts mid-stack gets its callers as it returns to them', async () => {
    const { program, log } = realRun();
    const lines = readFileSync(log, 'latin1').split('\n');
    const rest = lines.slice(lines.findLastIndex((line) => line.endsWith('leaf')) - 1);
    expect(await callsIn(await traceOf(rest.join('\n'), { image: program, traceWindow: 3 }))).toEqual({
      _start: 1,
      '_start;work': 1,
      '_start;work;catcher': 1,
      '_start;work;catcher;leaf': 1,
    });
  });

  test("without its program has only QEMU's names, and a tail call looks like a call", async () => {
    expect(await callsIn(await traceIn(realRun().log))).toMatchObject({
      '_start;work;tail;leaf': 20,
      '_start;work;catcher;leaf': 1,
    });
  });
});

describe('branches', () => {
  const place = (text) => {
    const [name, offset = '0'] = text.split('+');
    return `${name.charCodeAt(0).toString(16)}${offset.padStart(3, '0')} ${name}+0x${offset} (a.so)`;
  };
  const perf = (...branches) =>
    traceOf(
      branches
        .map((branch) => {
          if (branch === 'gap')
            return ' instruction trace error type 1 cpu -1 pid 7 tid 7 ip 0 code 7: Overflow packet\n';
          const [, flags, from, to] = /^(.*) (\S+) (\S+)$/.exec(branch);
          return `7/7 1.000000: 1 branches:u: ${flags} ${place(from)} => ${place(to)}\n`;
        })
        .join(''),
    );

  test('a return that skips frames ends them all', async () => {
    const capture = await perf(
      'jmp a a+1',
      'call a+10 b',
      'call b+10 c',
      'call c+10 d',
      'return d+5 a+15',
      'call a+20 e',
    );
    expect(await treeIn(capture)).toEqual({
      a: '1 6 2',
      'a;b': '1 3 1',
      'a;b;c': '1 2 1',
      'a;b;c;d': '1 1 1',
      'a;e': '1 1 1',
    });
  });

  test('an interrupt is a call that returns to the same place', async () => {
    expect(await treeIn(await perf('jmp a a+1', 'hw int a+10 k', 'iret k+9 a+10'))).toEqual({
      a: '1 3 2',
      'a;k': '1 1 1',
    });
  });

  test('after a gap the stack is not assumed', async () => {
    expect(await treeIn(await perf('jmp a a+1', 'call a+10 b', 'gap', 'jmp c c+1', 'return c+5 d+7'))).toEqual({
      a: '1 2 1',
      'a;b': '1 1 1',
      d: '1 2 1',
      'd;c': '1 1 1',
    });
  });

  test('endless recursion has a bounded tree, and loses no count', async () => {
    const capture = await perf(...Array(5000).fill('call a+10 a'), ...Array(6000).fill('return a+20 a+15'));
    expect(await query(capture, 'select max(depth) <= 512 bounded, sum(exclusive)::int n from call_tree')).toEqual([
      { bounded: true, n: 11_000 },
    ]);
  });
});
