import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { succeed } from '../support/cli.ts';
import { compile, scratch } from '../support/files.ts';
import { needs, needsCorpus } from '../support/needs.ts';
import { parse } from '../support/rows.ts';

const touched = ({ page_samples }) => page_samples.map(({ page, access }) => `${page.toString(16)} ${access}`);

describe("KVM's real traces", () => {
  const corpus = needsCorpus();

  test.each([
    ['intel-trace-cmd.txt', ['d', 'd', 'e', 'e', 'f', 'f'].map((digit) => `7fc036${digit} 2`).concat('7fc0370 2')],
    ['amd-tracefs.txt', Array(3).fill('fd 4')],
  ])('%s has each fault once', async (name, expected) => {
    const rows = await parse(readFileSync(corpus(`pages/kvm/${name}`)));
    expect([touched(rows).sort(), rows.losses]).toEqual([expected, []]);
  });
});

describe("KVM's faults", () => {
  const event = (payload) => `       CPU 3/KVM  5805/5809  [002]  12.000000345: kvm:${payload}\n`;
  const fault = (code) =>
    event(`kvm_page_fault: vcpu 3 rip 0xffffffff81000010 address 0x0000000100002008 error_code 0x${code}`);
  const exit = (reason) =>
    event(
      `kvm_exit: vcpu 3 reason ${reason} rip 0x10 info1 0x0000000000000184 info2 0x0000000000000000 intr_info 0x00000000 error_code 0x00000000`,
    );

  test('have no access until the trace or an option tells the vendor', async () => {
    const rows = await parse(fault('4') + exit('EPT_VIOLATION') + fault('184'));
    expect([touched(rows), rows.sources[0].note]).toEqual([
      ['100002 null', '100002 4'],
      expect.stringContaining('--vendor'),
    ]);
    expect(rows.page_samples[0]).toMatchObject({
      ts: 12_000_000_345n,
      pid: 5805,
      tid: 5809,
      core: 2,
      ip: 0xffffffff81000010n,
      address: 0x100002008n,
    });
    const codes = ['4', '6', '14'].map(fault).join('');
    expect(touched(await parse(codes, { vendor: 'amd' }))).toEqual(['100002 1', '100002 2', '100002 4']);
    expect(touched(await parse(['181', '183', '184'].map(fault).join(''), { vendor: 'intel' }))).toEqual([
      '100002 1',
      '100002 3',
      '100002 4',
    ]);
  });

  test('under shadow paging are of another address space', async () => {
    expect((await parse(exit('EXCEPTION_NMI') + fault('4'), { vendor: 'intel' })).page_samples).toMatchObject([
      { space: 1, access: 1 },
    ]);
  });

  test.each([
    ['CPU:1 [LOST 123 EVENTS]', 123n],
    ['CPU:1 [7 EVENTS DROPPED]', 7n],
    ['CPU:1 [EVENTS DROPPED]', null],
    ['# entries-in-buffer/entries-written: 10/25   #P:2', 15n],
    ['qemu 5805 [002] 12.000001: PERF_RECORD_LOST lost 9', 9n],
  ])('%s is a loss', async (line, count) => {
    expect((await parse(`# tracer: nop\n${line}\n${fault('4')}`)).losses).toMatchObject([
      { reason: 'overflow', count, line: 2n },
    ]);
  });
});

describe("perf's addresses", () => {
  needs('gcc', 'perf');

  test('from a real perf have every page that a program touched, and without addr say what to do', async () => {
    const data = scratch()('perf.data');
    const program = [compile('test/support/guest-ram.c'), '101'];
    const { stdout } = await succeed([
      'perf',
      'record',
      '-q',
      '-N',
      '-e',
      'page-faults',
      '-c',
      '1',
      '-d',
      '-o',
      data,
      '--',
      'sh',
      '-c',
      'timeout 1 "$@"; true',
      '-',
      ...program,
    ]);
    const first = BigInt(`0x${stdout.trim()}`) >> 12n;
    const script = async (...flags) => (await succeed(['perf', 'script', '-i', data, ...flags])).stdout;
    for (const fields of ['comm,pid,tid,time,event,addr,ip', '+addr']) {
      const { page_samples, losses } = await parse(await script('-F', fields));
      expect([page_samples.filter(({ page }) => page >= first && page <= first + 100n).length, losses]).toEqual([
        100,
        [],
      ]);
    }
    await expect(parse(await script())).rejects.toThrow('-F pid,tid,time,event,addr,ip');
    await expect(parse(readFileSync(data))).rejects.toThrow('perf script -i FILE');
  });

  test('of loads, stores and the fault tracepoint have their access', async () => {
    const lines = [
      'cpu/mem-loads,ldlat=30/P: 7f0000001008 401000',
      'cpu/mem-stores/P: 7f0000002008 401004',
      'ibs_op//: 0 401008',
      'exceptions:page_fault_user: address=0x3000 ip=0x3000 error_code=0x14',
    ];
    expect(touched(await parse(lines.map((line) => `a 7/7 1.000000: ${line}\n`).join('')))).toEqual([
      '7f0000001 1',
      '7f0000002 2',
      '3 4',
    ]);
  });
});
