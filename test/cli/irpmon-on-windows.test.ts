import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { until } from '../support/daemon.ts';
import { jsonLines, ROOT, scratch } from '../support/files.ts';
import { exchange, machineIn, macros } from '../support/irpmon.ts';
import { needs } from '../support/needs.ts';
import { query } from '../support/rows.ts';
import { needsWine, SYSTEM32, startOnWindows, WINDOWS_HVSCOPE } from '../support/wine.ts';

needsWine();
needs('mingw');

const AS_DRIVER =
  `-O1 -Wall -Werror -Wno-format -nostartfiles -I/usr/share/mingw-w64/include/ddk -D__USE_MINGW_ANSI_STDIO=0
  -Wl,--subsystem,native,--entry,DriverEntry,--image-base,0x240000000`.split(/\s+/);

test("IRPMon's device is loaded, hooked, read, unhooked and unloaded", async () => {
  const file = scratch();
  const machine = machineIn(file);
  const source = [...macros('C', 8), `-DFOLDER="Z:${file()}"`, `${ROOT}test/driver/irpmon/irpmndrv.c`];
  execFileSync('x86_64-w64-mingw32-gcc', [
    ...AS_DRIVER,
    ...source,
    '-o',
    file('irpmndrv.sys'),
    '-lmsvcrt',
    '-lntoskrnl',
  ]);
  const sc = (...args) => startOnWindows(args, file(), `${SYSTEM32}/sc.exe`).ended;
  const irpmon = (...flags) => startOnWindows([WINDOWS_HVSCOPE, 'irpmon', ...flags], file());
  await sc('delete', 'irpmndrv');
  await sc('create', 'irpmndrv', 'type=', 'kernel', 'binpath=', `Z:${file('irpmndrv.sys')}`.replaceAll('/', '\\'));

  const run = irpmon(
    '--load',
    '--unload',
    '--input=D:\\\\.\\IRPMon',
    '--hook-driver=ICDa:\\Driver\\Serial',
    '--strip-data=no',
    '--output=J:-',
    '-o',
    'capture',
  );
  await until(() => run.printed().stderr);
  expect(machine.hooks(), run.printed().stderr).toEqual({ 1000: 'ICD', 1100: '', 1200: '' });
  const [request, completion] = exchange(1);
  await machine.play([{ ...request, data: Buffer.alloc(20_000) }, completion]);
  expect(await irpmon('--stop').ended).toMatchObject({ code: 0 });

  const { code, stdout } = await run.ended;
  expect([code, jsonLines(stdout).at(-1).Type]).toEqual([0, 'IRPComp']);
  expect(await query(file('capture'), 'select device, state, octet_length(data)::int bytes from irps')).toEqual([
    { device: '\\Device\\Serial0', state: 'completed', bytes: 20_000 },
  ]);
  expect(machine.hooks()).toEqual({});
  await expect.poll(() => existsSync(file('unloaded'))).toBe(true);
});
