import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readSyscallNames } from '../../collectors/windows/syscall-names.ts';
import { readStream, temperature } from '../../index.ts';
import { hvscope, hvscopeOk } from '../support/cli.ts';
import { range } from '../support/daemon.ts';
import { scratch } from '../support/files.ts';
import { needsCorpus } from '../support/needs.ts';
import { captureOf, parse, query } from '../support/rows.ts';
import { needsWine, SYSTEM32 } from '../support/wine.ts';

const read = (lines, options) => parse(`${lines.join('\n')}\n`, { format: 'hyperdbg', ...options });
const numbered = (seqs) => seqs.map((seq) => `ev=cpuid seq=${seq.toString(16)} ctx=${seq.toString(16)}`);
const gaps = async (lines) => (await read(lines)).losses.map(({ reason, count }) => `${reason} ${count}`);

test('a line gives every column, exactly, and only ev is required', async () => {
  const rows = await read([
    'ev=syscall seq=1f core=3 pid=1a4 tid=2b0 ip=fffff80012345679 ctx=55 a1=ffffffffffffffff a3=0x0 ft=1dd91a000000001 id=open size=10 note=a"b pname=my app.exe ev=cpuid',
    'ev=pmc',
  ]);
  expect(rows.syscalls).toMatchObject([
    {
      ts: (0x1dd91a000000001n - 116444736000000000n) * 100n,
      core: 3,
      pid: 420,
      tid: 688,
      ip: 0xfffff80012345679n,
      nr: 0x55,
      name: null,
      args: '0xffffffffffffffff, ?, 0x0',
      ret: null,
      label: 'open',
      fields: '{"size":"0x10","note":"a\\"b"}',
      process: 'my app.exe ev=cpuid',
    },
  ]);
  expect(rows.cpu_events).toMatchObject([{ kind: 'pmc', ts: null, context: null, pid: null, fields: null }]);
});

test.each([
  'ev=cpuid pid=100000000',
  'ev=cpuid ip=10000000000000000',
  'ev=cpuid ctx=xyz',
  'ev=cpuid seq=1ev=cpuid seq=2',
  'ev=cpuid core=1 ev=tsc',
  'seq=1',
  'ev=cpuid oops',
])('"%s" is a bad line', async (line) => {
  const rows = await read([line, 'ev=dr']);
  expect(rows.cpu_events).toMatchObject([{ kind: 'dr' }]);
  expect(rows.losses).toMatchObject([{ reason: 'unreadable', line: 1n, count: 1n }]);
});

test('vectors, MSRs and leaves get their names', async () => {
  const rows = await read([
    'ev=exception ctx=e',
    'ev=msrwrite ctx=c0000082',
    'ev=msrread ctx=1b',
    'ev=cpuid ctx=40000000',
    'ev=tsc ctx=1',
    'ev=interrupt ctx=e',
  ]);
  expect(rows.cpu_events.map(({ name }) => name)).toEqual([
    '#PF',
    'IA32_LSTAR',
    'IA32_APIC_BASE',
    'hypervisor_vendor',
    'rdtscp',
    null,
  ]);
});

describe('seq', () => {
  test('counts exactly the numbers that are missing, however neighbours have swapped', async () => {
    const run = fc.array(fc.record({ lost: fc.nat(9).map((n) => n === 0), delay: fc.nat(12) }), {
      maxLength: 300,
      size: 'max',
    });
    const property = fc.asyncProperty(fc.array(run, { minLength: 1, maxLength: 3 }), async (runs) => {
      const arrivals = runs.map((events) => {
        const middle = events.flatMap(({ lost, delay }, i) => (lost ? [] : [{ seq: i + 2, at: i + delay }]));
        return [1, ...middle.sort((a, b) => a.at - b.at).map(({ seq }) => seq), events.length + 2];
      });
      const rows = await read(numbered(arrivals.flat()));
      expect(rows.cpu_events.map(({ context }) => Number(context))).toEqual(
        arrivals.flatMap((seqs) => seqs.toSorted((a, b) => a - b)),
      );
      expect(rows.losses.reduce((sum, { count }) => sum + Number(count), 0)).toBe(
        runs.flat().filter(({ lost }) => lost).length,
      );
    });
    await fc.assert(property, { numRuns: 60 });
  });

  test.each([
    ['a swap at the very start', [2, 1, 3, 4]],
    ['a restart that begins with a swap', [...range(1, 200), 2, 1, 3]],
    ['a start in the middle of a run', range(5000, 5010)],
  ])('%s is no loss', async (_, seqs) => {
    expect(await gaps(numbered(seqs))).toEqual([]);
  });

  test('an overflowed ring loses only what it overwrote, though the rest comes out of order', async () => {
    expect(await gaps(numbered([1, ...range(1002, 1202), ...range(202, 1002), 1202]))).toEqual(['overflow 200']);
  });
});

describe('pairing', () => {
  const outcomes = async (...lines) => {
    const rows = await read(lines);
    const calls = rows.syscalls.sort((a, b) => Number(a.seq - b.seq)).map(({ nr, ret }) => `${nr}:${ret}`);
    return [...calls, ...rows.cpu_events.map(({ kind, ret }) => `${kind}:${ret}`)].join(' ');
  };

  test('goes by thread, and by seq where the lines have swapped', async () => {
    const lines = [
      'ev=syscall seq=1 tid=a ctx=1',
      'ev=sysret seq=3 tid=b ret=2',
      'ev=syscall2 seq=2 tid=b ctx=2',
      'ev=sysret2 seq=4 tid=a ret=1',
    ];
    expect(await outcomes(...lines)).toBe('1:1 2:2');
  });

  test('leaves a call that never returns, and a return without a call', async () => {
    expect(
      await outcomes(
        'ev=sysret tid=a ret=9',
        'ev=syscall tid=a ctx=1',
        'ev=syscall tid=a ctx=2',
        'ev=sysret tid=a ret=2',
      ),
    ).toBe('1:null 2:2 sysret:9');
  });

  test('follows win32k through a callback into user mode', async () => {
    const lines = [
      'ev=syscall tid=a ip=100 ctx=1',
      'ev=sysret tid=a to=900 ret=7',
      'ev=syscall tid=a ip=200 ctx=2',
      'ev=sysret tid=a to=202 ret=2',
      'ev=syscall tid=a ip=300 ctx=3',
      'ev=sysret tid=a to=102 ret=1',
    ];
    expect(await outcomes(...lines)).toBe('1:1 2:2 3:null sysret:7');
  });

  test('does not reach across lost events that could be a return and another call', async () => {
    expect(await outcomes('ev=syscall seq=1 tid=a ctx=1', 'ev=sysret seq=4 tid=a ret=2')).toBe('1:null sysret:2');
    expect(await outcomes('ev=syscall seq=1 tid=a ctx=1', 'ev=sysret seq=3 tid=a ret=1')).toBe('1:1');
  });

  test('takes an event of both stages for one call', async () => {
    const lines = ['syscall', 'sysret'].flatMap((kind) =>
      [0, 1].map((stage) => `ev=${kind} tid=a ctx=1 ret=5 both=1 stage=${stage}`),
    );
    expect((await read(lines)).syscalls).toHaveLength(1);
  });

  test('names statuses, but not the results of win32k, and times calls by the counter', async () => {
    const pair = (nr, ret) => [
      `ev=syscall tid=a ctx=${nr} tsc=fffffffffffff000`,
      `ev=sysret tid=a ret=${ret} tsc=fffffffffffff7d0`,
    ];
    const results = [
      ['55', 'ffffffffc0000022'],
      ['55', '80000005'],
      ['55', '103'],
      ['55', 'e0001234'],
      ['1006', 'c0000022'],
    ];
    const { syscalls } = await read(
      results.flatMap(([nr, ret]) => pair(nr, ret)),
      { tscRate: 2e9 },
    );
    expect(syscalls.map(({ error, ret_text }) => error ?? ret_text?.toLowerCase())).toEqual([
      'STATUS_ACCESS_DENIED',
      'STATUS_BUFFER_OVERFLOW',
      'status_pending',
      '0xe0001234',
      undefined,
    ]);
    expect(syscalls[0].duration_ns).toBe(1000n);
  });
});

test('a .logopen log is read through its prompts, commands and answers, and lm gives locations', async () => {
  const log = [
    'save commands and results into file : log.txt (2026-12-20 10:00:00)',
    'HyperDbg> lm km',
    'kernel mode',
    'start\t\t\tsize\tname\t\t\t\tpath',
    'fffff800`12000000\t1000\tntoskrnl.exe\t\t\t\\SystemRoot\\system32\\ntoskrnl.exe',
    '0: kHyperDbg> lm um pid 1a4',
    'user mode',
    '00007ff6a0000000    00007ff6a0001000    C:\\Program Files\\my app.exe',
    '[127.0.0.1:50000] HyperDbg> !cpuid script { printf("ev=cpuid seq=%llx\\n", 1); }',
    "err, couldn't resolve command at 'x'",
    'HyperDbg> ev=cpuid ip=fffff80012000fff',
    '1a4:2b0 (paused) u64HyperDbg> ev=cpuid ip=fffff80012001000',
    'ev=cpuid pid=1a4 ip=7ff6a0001234',
    'ev=cpuid pid=1a8 ip=7ff6a0001234',
    '(10:00:01.000 - core : 0 - vmx-root? yes)\t [+] Information (Run:1) | Err, ScriptEngineExecute, function = FUNC_POI',
    'half an answer ev=cpuid ctx=1',
    'log file closed (2026-12-20 10:00:02)',
  ];
  const rows = await parse(`${log.join('\r\n')}\r\n`);
  expect(rows.cpu_events.map(({ location }) => location)).toEqual([
    'ntoskrnl.exe+0xfff',
    null,
    'my app.exe+0x1234',
    null,
  ]);
  expect(rows.losses.map(({ reason, line }) => [reason, line])).toEqual([
    ['script_failed', 15n],
    ['unreadable', 16n],
  ]);
  const fromFile = await read(['ev=cpuid ip=fffff80012000010'], { modules: scratch()('lm.txt', log.join('\n')) });
  expect(fromFile.cpu_events).toMatchObject([{ location: 'ntoskrnl.exe+0x10' }]);
});

test('monitor hits feed page_samples, with or without a clock, and physical pages stay apart', async () => {
  const hits = (time) =>
    [`pid=4 ctx=5010 access=2 ${time}`, `pid=4 ctx=5020 ${time}`, `pid=4 ctx=5030 phys=1 ${time}`].map(
      (keys) => `ev=monitor ${keys}\n`,
    );
  for (const [time, heat] of [
    ['ft=1dd91a000000000', 1],
    ['', null],
  ]) {
    const capture = await captureOf(readStream([Buffer.from(hits(time).join(''))]).pipe(temperature()));
    expect(
      await query(capture, 'select pid, space, page, samples, round(temperature / samples, 9) heat from hot_pages'),
    ).toEqual([
      { pid: 4, space: null, page: 5n, samples: 2n, heat },
      { pid: null, space: 0, page: 5n, samples: 1n, heat },
    ]);
  }
});

describe("j00ru's tables", () => {
  const corpus = needsCorpus();
  const tables = ['nt.csv', 'win32k.csv'].map((name) => corpus(`syscalls/j00ru-x64/${name}`));

  test.each([
    ['7 SP1', 401 + 827, 0x52, 0xaa, 0x1006],
    ['Windows 10 (22H2)', 473 + 1316, 0x55, 0xc9, 0x1006],
    ['24h2', 489 + 1477, 0x55, 0xd1, 0x1004],
    ['11 25H2', 489 + 1485, 0x55, 0xd1, 0x1004],
  ])('give the calls of %s that the corpus states', (release, count, ...numbers) => {
    const names = readSyscallNames(tables, release);
    expect(names.size).toBe(count);
    expect(numbers.map((number) => names.get(number))).toEqual([
      'NtCreateFile',
      'NtCreateUserProcess',
      'NtUserGetMessage',
    ]);
  });

  test('are never read for a release that is guessed', async () => {
    const file = scratch();
    const ingest = [
      'ingest',
      file('log', 'ev=syscall ctx=c9 a1=ffffffffffffffff\n'),
      '-o',
      file('c'),
      ...tables.flatMap((path) => ['--syscall-table', path]),
    ];
    expect(await hvscope(...ingest)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/several releases.*10 22H2/),
    });
    expect((await hvscope(...ingest, '--windows', '22H2')).stderr).toContain('one of: 10 22H2, 11 22H2.');
    await hvscopeOk(...ingest, '--windows', '10 22H2');
    expect(await query(file('c'), 'select name, argument(args, 1) as first from syscalls')).toEqual([
      { name: 'NtCreateUserProcess', first: 2n ** 64n - 1n },
    ]);
  });
});

test.each([
  ['per syscall', '{"NtClose": {"Windows 10": {"1909": 15, "22H2": 16}}}'],
  ['per system', '{"Windows 10": {"1909": {"NtClose": 15}, "22H2": {"NtClose": 16}}}'],
  [
    'as a spreadsheet saves it',
    '\ufeff"System call";"Windows 10 (1909)";"Windows 10 (22H2)"\r\n"NtClose";"0x000f";"0x0010"\r\n',
  ],
])('a table %s is read', (_, text) => {
  expect(readSyscallNames([scratch()('table', text)], '1909')).toEqual(new Map([[15, 'NtClose']]));
});

test.each([
  ['System call,Windows 10 (1909)\nNtClose,15\n', 'line 2 should be a name'],
  ['{"a": 1}', 'not a per-syscall or per-system table'],
  ['MZ'.padEnd(100, '\0'), 'not a Windows binary'],
])('%j is no table', (text, message) => {
  expect(() => readSyscallNames([scratch()('table', text)], undefined)).toThrow(message);
});

describe("Wine's own ntdll.dll and win32u.dll", () => {
  needsWine();

  test('give each call the number that its stub loads', () => {
    const paths = ['ntdll.dll', 'win32u.dll'].map((name) => join(SYSTEM32, name));
    const names = readSyscallNames(paths, undefined);
    const numberOf = (name) => [...names].find(([, known]) => known === name)[0];
    // Wine numbers its calls in alphabetical order.
    expect(numberOf('NtAcceptConnectPort')).toBe(0);
    expect(numberOf('NtCreateFile')).toBeGreaterThan(numberOf('NtClose'));
    expect(numberOf('NtUserGetMessage')).toBeGreaterThanOrEqual(0x1000);
    expect(() => readSyscallNames([scratch()('cut.dll', readFileSync(paths[0]).subarray(0, 5000))], undefined)).toThrow(
      'cut short',
    );
  });
});
