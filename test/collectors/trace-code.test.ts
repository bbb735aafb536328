import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { compile, ROOT, scratch } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { parse, query } from '../support/rows.ts';
import { disassemble, realRun, traceIn } from '../support/traces.ts';

needs('gcc');

/** Ours and objdump's symbol and length of each instruction of calls.c, with the file moved by `shift`. */
async function compared(program, image, shift, objdump) {
  const ours = /^_?(leaf|tail|recurse|thrower|middle|catcher|work)$/;
  const isPadding = /^(nop|data16|cs nop|xchg +ax|lea +esi)/;
  const listed = [...disassemble(program, objdump)].filter(
    ([, { symbol, assembly }]) => ours.test(symbol) && !isPadding.test(assembly),
  );
  const { traced_code } = await parse(
    listed.map(([address]) => `0x${(BigInt(address) + shift).toString(16)}\n`).join(''),
    { image },
  );
  expect(listed.length).toBeGreaterThan(30);
  return [traced_code, listed.map(([, { symbol, length }]) => ({ symbol, length }))];
}

test.each([
  ['a fixed ELF file', ['-static'], 0n],
  ['one of 32 bits', ['-static', '-m32', '-fno-pic'], 0n],
  ['one that loads anywhere', ['-shared', '-fPIC'], 0xffffffffc0000000n],
])('%s has the symbols and lengths that objdump gives', async (_, flags, shift) => {
  const program = compile('test/support/calls.c', '-O2', '-nostdlib', ...flags);
  const [ours, theirs] = await compared(program, shift ? `${program}@0x${shift.toString(16)}` : program, shift);
  expect(ours).toMatchObject(theirs);
});

describe('a PE file', () => {
  needs('mingw');

  test.each(['symbols', 'exports'])('has them too, from its %s', async (kind) => {
    const file = scratch();
    const flags = ['-O2', '-shared', '-nostdlib', '-Wl,--export-all-symbols,--entry,_start,--image-base,0x180000000'];
    execFileSync('x86_64-w64-mingw32-gcc', [...flags, `${ROOT}test/support/calls.c`, '-o', file('symbols.dll')]);
    execFileSync('x86_64-w64-mingw32-strip', [file('symbols.dll'), '-o', file('exports.dll')]);
    const [ours, theirs] = await compared(
      file('symbols.dll'),
      `${file(kind)}.dll@fffff802\`80000000`,
      0xfffff80100000000n,
      'x86_64-w64-mingw32-objdump',
    );
    expect(ours).toMatchObject(theirs);
  });
});

test('an image that cannot be used is named, with the mend', async () => {
  const library = compile('test/support/calls.c', '-nostdlib', '-shared', '-fPIC');
  const file = scratch();
  for (const [image, message] of [
    [library, 'Say where, as in calls@0x'],
    [file('absent'), 'no such file'],
    [file('text', 'hello'), 'neither ELF nor PE'],
    [`${file('cut', readFileSync(library).subarray(0, 300))}@1000`, 'cut short'],
  ]) {
    await expect(parse('0x1000\n', { image })).rejects.toThrow(
      new RegExp(`cannot take code from ${image.split('@')[0]}: .*${message}`),
    );
  }
});

describe('a real run', () => {
  needs('qemu');

  test('is decoded once for each address, and has its mix and its hot loop', async () => {
    const { program, log, ran } = realRun();
    const capture = await traceIn(log, { image: program, traceWindow: 100 });
    expect((await query(capture, 'from traced_code')).length).toBe(new Set(ran).size);
    const like = async (mnemonic) => (await query(capture, 'from code where mnemonic = $1', [mnemonic]))[0];
    expect(await like('pxor')).toMatchObject({
      module: 'calls',
      symbol: 'work',
      text: 'pxor xmm0, xmm0',
      feature: 'SSE2',
      operands: 'register, register',
      flow: 'next',
      access: 0,
    });
    expect(await like('ret')).toMatchObject({ flow: 'return', access: 1, access_bytes: 8, operands: null });
    expect(await like('syscall')).toMatchObject({ flow: 'system', length: 2 });
    const code = disassemble(program);
    const calls = BigInt(ran.filter((address) => code.get(address).assembly.startsWith('call')).length);
    expect(await query(capture, "select executions from instruction_mix where mnemonic = 'call'")).toEqual([
      { executions: calls },
    ]);
    expect(await query(await traceIn(log, { image: program }), 'select place, trips from hot_loops limit 1')).toEqual([
      { place: expect.stringMatching(/^work\+0x/), trips: 20n },
    ]);
  });
});
