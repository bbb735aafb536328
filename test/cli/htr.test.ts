import { appendFileSync, readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { hvscope, hvscopeOk } from '../support/cli.ts';
import { open, range, site, until } from '../support/daemon.ts';
import { EXAMPLE_LACKEY, EXAMPLE_STRACE, scratch } from '../support/files.ts';
import { needsCorpus } from '../support/needs.ts';
import { addressesIn, traceIn, traceOf } from '../support/traces.ts';

const linesOf = (addresses) => addresses.map((address) => `0x${address.toString(16)}\n`).join('');
const layers = async (capture, ...flags) =>
  (await hvscopeOk('htr', capture, '--format', 'csv', ...flags)).stdout
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.replace(/^\d+,/, '').replace(',', '/'));

async function exported(capture, ...flags) {
  const path = scratch()('trace.json');
  const { stderr } = await hvscopeOk('htr', capture, '--ctf', path, ...flags);
  const all = JSON.parse(readFileSync(path, 'utf8'));
  return { all, events: all.filter(({ ph }) => ph !== 'M'), stderr };
}

describe('--lldb', () => {
  const corpus = needsCorpus();

  test("gives the 31 events of LLDB's own test", async () => {
    const expected = JSON.parse(readFileSync(corpus('traces/lldb-export/expected-ctf.json'), 'utf8'));
    const capture = await traceOf(linesOf(expected.filter(({ pid }) => pid === 0).map(({ name }) => Number(name))));
    expect((await exported(capture, '--lldb')).all).toEqual(expected);
  });

  test.each([
    ['qemu/loop.singlestep.log', ['24/12', '9/5']],
    ['qemu/loop.blocks.log', ['13/7', '10/6']],
    ['qemu/ls.singlestep.log.gz', ['542950/19225', '82455/1743']],
    ['magic-trace/hello_world_userspace.perf', ['8700/906', '7968/511']],
    ['magic-trace/ocaml_exceptions.perf', ['27/6', '24/4', '23/3']],
  ])('gives the layers of %s', async (name, expected) => {
    expect(await layers(await traceIn(corpus(`traces/${name}`)), '--lldb')).toEqual(expected);
  });
});

test('--lldb names callees, counts an error as address 0, and stops at --count', async () => {
  const item = (id, address, symbol, controlFlowKind) => ({ id, loadAddress: address, symbol, controlFlowKind });
  const items = [
    item(0, '0x10', 'main', 'call'),
    item(1, '0x20', 'f', 'return'),
    { id: 2, error: 'bad' },
    item(3, '0x15', 'main', 'other'),
    item(4, '0x16', 'main', 'other'),
  ];
  const { all } = await exported(await traceOf(JSON.stringify(items)), '--lldb', '--count', '3');
  expect(all.map(({ name }) => name)).toEqual(['0x10', '0x20', '0x0', '0x15', '0x10: f']);
  expect(all[4].args).toEqual({ Metadata: { Functions: ['(f: 1)'], 'Number of Instructions': 4 } });
});

describe('--ctf', () => {
  /** What covers each position at the top, having checked that blocks only ever lie inside one another. */
  function outermost(events) {
    const stack = [];
    return events.filter((event) => {
      while (stack.length > 0 && stack.at(-1) <= event.ts) stack.pop();
      if (event.ts + event.dur > (stack.at(-1) ?? Number.POSITIVE_INFINITY)) throw new Error(`${event.name} overlaps`);
      return stack.push(event.ts + event.dur) === 1;
    });
  }

  test('keeps to its budget with the coarse layers, and has every instruction of a narrow range', async () => {
    const capture = await traceIn(EXAMPLE_LACKEY);
    const ran = await addressesIn(capture);
    const coarse = await exported(capture, '--budget', '2000');
    expect(coarse.events.length).toBeLessThanOrEqual(2000);
    expect(outermost(coarse.events).reduce((sum, { dur }) => sum + dur, 0)).toBe(ran.length);
    expect(coarse.stderr).toContain('Zoom in');

    const { events } = await exported(capture, '--budget', '2000', '--from', '5000', '--count', '300');
    expect(outermost(events).reduce((sum, { dur }) => sum + dur, 0)).toBe(300);
    expect(events.filter(({ cat }) => cat === 'instruction').map(({ args }) => Number(args.address))).toEqual(
      ran.slice(5000, 5300),
    );
    expect(await exported(capture, '--budget', '3')).toMatchObject({
      events: { length: 3 },
      stderr: expect.stringContaining('only the first'),
    });
  });

  test("has syscalls and IRPs where the clock is the same, and Chrome's DevTools load it", async () => {
    const file = scratch();
    const second = (n) => `${1_797_757_340 + n}.000000`;
    const irp = (ID, Type, s) =>
      `ID = ${ID}\nTime = 2026-12-20 09:02:2${s}\nType = ${Type}\nMajor function = Read\nIRP address = 0x10\n`;
    const inputs = {
      perf: range(0, 8)
        .map((i) => `a 7 ${second(i)}: 1 instructions: 4010${i % 4}0 f (/a)\n`)
        .join(''),
      strace: `7 ${second(2)} close(3) = 0 <0.000010>\n8 ${second(3)} dup(1) = 3\n7 ${second(50)} pause() = 0\n`,
      relative: '7 0.000010 getpid() = 7\n',
      irpmon: irp(1, 'IRP', 4) + irp(2, 'IRPComp', 5),
    };
    await hvscopeOk('ingest', ...Object.entries(inputs).map((input) => file(...input)), '-o', file('capture'));
    const { all, events } = await exported(file('capture'));
    expect(events.filter(({ tid }) => tid > 1).map(({ name, ph, ts }) => [name, ph, ts])).toEqual([
      ['close', 'X', 2],
      ['Read', 'b', 4],
      ['Read', 'e', 5],
    ]);

    vi.stubGlobal('DOMRect', class {});
    const { TraceModel } = await import('@paulirish/trace_engine');
    const model = TraceModel.Model.createWithAllHandlers();
    await model.parse(all);
    const threads = model.parsedTrace().data.Renderer.processes.get(1).threads;
    const blocks = events.filter(({ tid }) => tid === 1);
    expect([threads.get(1).name, threads.get(1).entries.length, threads.get(1).tree.roots.size]).toEqual([
      'blocks',
      blocks.length,
      outermost(blocks).length,
    ]);
    expect(threads.get(2).entries).toMatchObject([{ name: 'close' }]);
  });
});

test('--folded has a line for each stack, in which a name stays one frame', async () => {
  const branch = (flags, from, to) => `7/7 1.000000: 1 branches:u: ${flags} ${from} (a.so) => ${to} (a.so)\n`;
  const capture = await traceOf(
    branch('jmp', '10 a+0x0', '11 a+0x1') +
      branch('call', '12 a+0x2', '80 b;\x1b[2J+0x0') +
      branch('return', '81 b+0x1', '17 a+0x7'),
  );
  expect((await hvscopeOk('htr', capture, '--folded', '-')).stdout).toBe('a 2\na;b:\\x1b[2J 1\n');
});

test('what cannot be done says why', async () => {
  const [capture, file] = [await traceOf('0x1000\n0x1001\n'), scratch()];
  await hvscopeOk('ingest', EXAMPLE_STRACE, '-o', file('calls'));
  for (const [args, code, message] of [
    [[file('calls')], 1, 'has no instruction trace'],
    [[capture, '--tid', '5'], 2, 'There are: stream#'],
    [[capture, '--folded', file('out')], 1, '--image'],
    [[capture, '--count', '5'], 2, 'are for --ctf'],
  ]) {
    expect(await hvscope('htr', ...args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  }
});

describe('the daemon', () => {
  const loop = (from, to) => range(from, to).map((i) => 0x401000 + (i % 7) + 16 * (Math.floor(i / 700) % 50));

  test('shows a trace whose connection stays open, as blocks', async () => {
    const lab = site({ sources: { in: { type: 'addresses', listen: 'tcp://:0' } } });
    const socket = await open(await (await lab.start()).port('in'));
    for (const end of [1000, 2000, 3000]) {
      socket.write(linesOf(loop(end - 1000, end)));
      await expect.poll(() => addressesIn(lab.capture)).toEqual(loop(0, end));
    }
    expect([await lab.count('steps'), (await lab.count('htr_units')) < 50]).toEqual([0, true]);
  });

  test('stores each instruction of a followed file once, however it is killed', async () => {
    const lab = site({ sources: { in: { type: 'addresses', follow: 'trace', traceWindow: 50_000 } } });
    for (const round of range(0, 4)) {
      appendFileSync(lab.file('trace'), linesOf(loop(round * 400_000, (round + 1) * 400_000)));
      const daemon = await lab.start();
      await daemon.logged('reading', { source: 'in' });
      await new Promise((resolve) => setTimeout(resolve, 60 * round));
      await daemon.stop('SIGKILL');
    }
    await lab.start();
    await until(async () => (await lab.count('instructions')) >= 1_600_000);
    const right = 'address = 4198400 + position % 7 + 16 * (position // 700 % 50)';
    expect(
      await lab.query(`select count(*)::int n, count(distinct position) filter (${right})::int good from instructions`),
    ).toEqual([{ n: 1_600_000, good: 1_600_000 }]);
  });
});
