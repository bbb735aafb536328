import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readStream } from '../../index.ts';
import { exchange, FILE_TIME, logWriter, SERIAL, UNIX_TIME, UNNAMED } from '../support/irpmon.ts';
import { needs, needsCorpus } from '../support/needs.ts';
import { captureOf, parse, query } from '../support/rows.ts';
import { EVERY_TYPE } from './irpmon-records.ts';

needs('gcc');

const hex = (text) => Buffer.from(text, 'hex');
const [request, completion] = exchange(1);
const states = ({ irps }) =>
  irps.toSorted((a, b) => Number(a.seq - b.seq)).map(({ id, completion_id }) => [id, completion_id]);

describe.each(['A', 'B', 'C'].flatMap((layout) => [8, 4].map((bytes) => [layout, bytes])))(
  'layout %s with %i-byte pointers',
  (layout, bytes) => {
    const pointer = (value) => BigInt.asUintN(8 * bytes, value);
    const records = EVERY_TYPE.filter(({ type }) => layout !== 'A' || !/^(Process|Image)/.test(type));

    test('has every field of every type in its place', async () => {
      const { irp_records: rows, irps, sources, losses } = await parse(logWriter(layout, bytes)(records));
      const row = (wanted) => rows.find(({ type }) => type === wanted);
      const process = layout === 'A' ? null : 'pütty.exe';
      expect(sources).toMatchObject([
        { format: 'irpmon', origin: 'unix', note: expect.stringContaining(`layout ${layout}`) },
      ]);
      expect(losses).toEqual([]);
      expect(rows.map(({ type, id, ts }) => [type, id, ts])).toEqual(
        records.map(({ type }, i) => [type, i + 1, UNIX_TIME + 1000n * BigInt(i)]),
      );
      expect(row('IRP')).toMatchObject({
        pid: 420,
        tid: 688,
        irql: 1,
        flags: layout === 'C' ? 0x204 : 4,
        result: 0x103,
        result_type: 1,
        status: 0xc00000bb,
        information: 7n,
        irp_flags: 0x60070,
        requestor_pid: 420,
        previous_mode: 1,
        requestor_mode: 1,
        arg1: 16n,
        arg2: 4n,
        arg3: 0x1b0004n,
        arg4: 0x12ff00n,
        pointer_bytes: bytes,
        stack: layout === 'C' ? '0x7ff81000 0x7ff81010' : null,
      });
      expect(row('FastIo')).toMatchObject({
        major: 'Read',
        arg3: 3n,
        status: 0,
        information: 3n,
        file: '\\COM1',
        data: layout === 'C' ? hex('616263') : null,
      });
      expect(JSON.parse(row('FastIo').fields)).toMatchObject({ arg5: '0x55', arg9: '0x99' });
      expect(row('StartIo')).toMatchObject({
        major: 'PnP',
        minor: 'QueryId',
        irp: pointer(0xffff900290000020n),
        irp_flags: 2,
        information: 9n,
        data: hex('ee'),
      });
      expect(row('FONameDeleted')).toMatchObject({ file_object: pointer(0xffff9002a0000000n), file: '\\COM1' });
      expect(irps).toMatchObject([
        {
          state: 'completed',
          major: 'DeviceControl',
          driver: '\\Driver\\Serial',
          device: '\\Device\\Serial0',
          file: '\\COM1',
          pid: 420,
          process,
          ioctl: 0x1b0004,
          ioctl_name: 'IOCTL_SERIAL_SET_BAUD_RATE',
          device_type: 'SERIAL_PORT',
          function: 1,
          method: 'BUFFERED',
          access: 'ANY',
          status: 0xc000000d,
          error: 'STATUS_INVALID_PARAMETER',
          information: 2n,
          duration_ns: 1000n,
          data: hex('00c20100'),
          reply: hex('ff00'),
          stripped: 2,
          irp: pointer(0xffff900290000010n),
          device_object: pointer(SERIAL.device),
          driver_object: pointer(SERIAL.driver),
        },
        { state: 'open', major: 'Close', file: null, status: null },
      ]);
      if (layout === 'A') return;
      expect(JSON.parse(row('ProcessCreate').fields)).toEqual({
        subject_pid: '0x1a4',
        parent_pid: '0x8',
        creator_pid: '0xc',
        image_path: '\\Tools\\pütty.exe',
        command_line: 'pütty "a\tb" \'c\'',
      });
      expect(row('ImageLoad').file).toBe('\\Windows\\ntdll.dll');
      expect(JSON.parse(row('ImageLoad').fields)).toMatchObject({
        image_base: '0x77000000',
        image_size: '0xa000',
        signature_level: '0xc',
        signature_type: '0x4',
      });
      expect(row('ProcessExit').fields).toBe('{"subject_pid":"0x1a4"}');
    });

    test('is told from a request alone, or a completion alone', async () => {
      const write = logWriter(layout, bytes);
      for (const record of [request, completion]) {
        expect((await parse(write([record]))).irps).toMatchObject([{ major: 'Write', irp: pointer(record.irp) }]);
      }
    });
  },
);

test('a layout that the records do not tell is asked for, and then taken', async () => {
  const log = logWriter('B', 4)([{ ...request, type: 'StartIo', data: hex('') }]);
  await expect(parse(log)).rejects.toThrow(/fit two of IRPMon's layouts. Give --irpmon-layout/);
  expect((await parse(log, { irpmonLayout: 'B' })).irp_records).toMatchObject([{ major: 'Write' }]);
});

test("v1.0-rc's compressed names are one byte a character", async () => {
  const log = logWriter('B')([
    { type: 'DriverDetected', ...SERIAL, flags: 0x40, text: Buffer.from('\\Driver\\é', 'latin1') },
  ]);
  expect((await parse(log)).irp_records).toMatchObject([{ driver: '\\Driver\\é' }]);
});

describe('pairing', () => {
  test('is first in, first out when an IRP is sent again before its completion is queued', async () => {
    expect(states(await parse(logWriter()([request, request, completion, completion])))).toEqual([
      [1, 3],
      [2, 4],
    ]);
  });

  test('keeps devices and major functions apart, and leaves orphans visible', async () => {
    const rows = await parse(
      logWriter()([request, { ...request, ...UNNAMED }, { ...completion, ...UNNAMED }, { ...completion, major: 3 }]),
    );
    expect(states(rows)).toEqual([
      [1, null],
      [2, 3],
      [null, 4],
    ]);
    expect(rows.irps.map(({ state }) => state).sort()).toEqual(['completed', 'open', 'orphan']);
  });

  test('holds no more than 4096 requests', async () => {
    const at = (record, i) => ({ ...record, irp: record.irp + 16n * BigInt(i) });
    const requests = Array.from({ length: 4097 }, (_, i) => at(request, i));
    const pairs = states(await parse(logWriter()([...requests, at(completion, 0), at(completion, 1)])));
    expect([pairs[0], pairs[1], pairs.at(-1)]).toEqual([
      [1, null],
      [2, 4099],
      [null, 4098],
    ]);
  });

  test('gives no duration across a clock that was set back', async () => {
    const { irps } = await parse(logWriter()([request, { ...completion, time: FILE_TIME - 1n }]));
    expect(irps).toMatchObject([{ state: 'completed', duration_ns: null }]);
  });

  test('gives each request the names of its moment', async () => {
    const name = (text) => ({ type: 'DeviceDetected', ...SERIAL, text });
    const { irps } = await parse(
      logWriter()([name('\\Old'), request, name('\\New'), completion, request, name(''), request]),
    );
    expect(irps.map(({ device }) => device)).toEqual(['\\Old', '\\New', null]);
  });
});

test('ids that never come are a loss, and those that come late or start again are none', async () => {
  const ids = [1, 3, 2, 4, 8, 9, 10, 11, 12, 13, 14, 15];
  const { losses } = await parse(logWriter()(ids.map((id) => ({ type: 'Unload', id }))));
  expect(losses).toMatchObject([{ reason: 'skipped', count: 3n, detail: expect.stringContaining('5 to 7') }]);
  const wrapped = [0xfffffffe, 0xffffffff, 0, 1, 2];
  expect((await parse(logWriter()(wrapped.map((id) => ({ type: 'Unload', id }))))).losses).toEqual([]);
});

describe('damage', () => {
  test('a log cut off anywhere in its last record keeps all before it', async () => {
    const write = logWriter();
    const [whole, before] = [write([request, completion, request]), write([request, completion]).length];
    for (let length = before + 1; length < whole.length; length += 13) {
      expect(await parse(whole.subarray(0, length))).toMatchObject({
        irps: [{ state: 'completed' }],
        losses: [{ reason: 'truncated', count: 1n, detail: expect.stringContaining(`byte ${before}`) }],
      });
    }
  });

  test('an absurd length is refused where it stands', async () => {
    const log = logWriter()([request, completion]);
    const absurd = hex('f0ffffff00');
    expect(await parse(Buffer.concat([log, absurd, log]))).toMatchObject({
      irps: [{ state: 'completed' }],
      losses: [
        { reason: 'unreadable', count: null, detail: expect.stringContaining(`byte ${log.length} claims 4294967280`) },
      ],
    });
    await expect(parse(Buffer.concat([log.subarray(0, 16), absurd]))).rejects.toThrow('at byte 16 claims 4294967280');
  });

  test('another version is refused by its number', async () => {
    const log = logWriter()([request]);
    log[8] = 2;
    await expect(parse(log)).rejects.toThrow('of version 2');
  });
});

test('the views give a conversation, a summary and what never completed', async () => {
  const capture = await captureOf(readStream([logWriter()([...EVERY_TYPE, ...exchange(1, UNNAMED)])]));
  const said = (wanted) => query(capture, 'select major, code, data, reply, outcome from conversation($1)', [wanted]);
  expect(await said('\\device\\serial0')).toEqual([
    {
      major: 'DeviceControl',
      code: 'IOCTL_SERIAL_SET_BAUD_RATE',
      data: '00c20100',
      reply: 'ff00',
      outcome: 'STATUS_INVALID_PARAMETER',
    },
    { major: 'Close', code: null, data: null, reply: null, outcome: 'open' },
  ]);
  expect(await said('0xffff900280001200')).toMatchObject([{ major: 'Write', outcome: 'completed' }]);
  expect(
    await query(capture, 'select major, ioctl, requests, errors, uncompleted, median_ns from irp_summary'),
  ).toEqual([
    { major: 'Close', ioctl: null, requests: 1n, errors: 0n, uncompleted: 1n, median_ns: null },
    { major: 'DeviceControl', ioctl: 0x1b0004, requests: 1n, errors: 1n, uncompleted: 0n, median_ns: 1000n },
    { major: 'Write', ioctl: null, requests: 1n, errors: 0n, uncompleted: 0n, median_ns: 1000n },
  ]);
  expect(await query(capture, 'select major from open_irps')).toEqual([{ major: 'Close' }]);
});

describe("a Surface Pro's real requests", () => {
  const corpus = needsCorpus();
  const LINE =
    /HOOK_DATA: (?:(Read|Write|DeviceIocontrol) Request|_HookHandlerIRPCompletion) ?: Irp ?= ?(0x\w+),(?: ?Length ?= ?\d+,)? ?Driver ?= ?\\Driver\\(iaLPSS2_UART2|CmBatt|SurfaceAcpiNotify)(?:, ?Ioctl ?= ?(0x[\da-f]+))?/gi;

  /** The debugger's output has no devices, and no function in a completion. So drivers stand for the one, and the oldest request gives the other. */
  function recordsOf(path) {
    const majors = {};
    return [...readFileSync(path, 'latin1').matchAll(LINE)].map(([, kind, irp, driver, code = 0]) => {
      const open = majors[irp + driver] ?? [];
      majors[irp + driver] = open;
      const major = kind ? { Read: 3, Write: 4, DeviceIocontrol: 14 }[kind] : (open.shift() ?? 3);
      if (kind) open.push(major);
      return {
        type: kind ? 'IRP' : 'IRPComp',
        irp: BigInt(irp),
        device: SERIAL.device + BigInt(driver.charCodeAt(0)),
        major,
        arg3: Number(code),
      };
    });
  }

  test.each([
    ['full_sleep_wakeup', 136, 60, 14, 2, 6],
    ['full_hibernate_restart', 626, 279, 66, 2, 51],
    ['full_multi_unplug_replug_back_to_full', 2654, 1326, 1, 1, 312],
    ['empty_restart_replug_charge_to_full', 7908, 3953, 1, 1, 969],
  ])('%s has the pairs, orphans and open requests that the corpus states', async (name, ...expected) => {
    const { irp_records, irps } = await parse(logWriter()(recordsOf(corpus(`irpmon/modified-driver/${name}.log`))));
    const count = (test) => irps.filter(test).length;
    const byState = ['completed', 'orphan', 'open'].map((wanted) => count(({ state }) => state === wanted));
    expect([irp_records.length, ...byState, count(({ ioctl }) => ioctl === 0x41808)]).toEqual(expected);
  });
});
