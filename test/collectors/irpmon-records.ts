import { SERIAL } from '../support/irpmon.ts';

const hex = (text) => Buffer.from(text, 'hex');
const file = 0xffff9002a0000000n;
const control = {
  ...SERIAL,
  file,
  irp: 0xffff900290000010n,
  major: 14,
  arg1: 16,
  arg2: 4,
  arg3: 0x1b0004,
  arg4: 0x12ff00,
  requestor: 420,
};

/** A short life of a serial port, with a record of each of the 13 types. */
export const EVERY_TYPE = [
  {
    type: 'ProcessCreate',
    pid: 12,
    subject: 420,
    parent: 8,
    text: '\\Tools\\pütty.exe',
    command: 'pütty "a\tb" \'c\'',
  },
  { type: 'ImageLoad', pid: 420, base: 0x77000000, size: 0xa000, text: '\\Windows\\ntdll.dll', frame: 0x7ff82000 },
  { type: 'DriverDetected', driver: SERIAL.driver, text: '\\Driver\\Serial' },
  { type: 'AddDevice', ...SERIAL },
  { type: 'DeviceDetected', ...SERIAL, text: '\\Device\\Serial0' },
  { type: 'FONameAssigned', ...SERIAL, file, text: '\\COM1' },
  {
    type: 'IRP',
    ...control,
    pid: 420,
    tid: 688,
    irql: 1,
    flags: 4,
    result: 0x103,
    status: 0xc00000bb,
    information: 7,
    irpflags: 0x60070,
    data: hex('00c20100'),
    frame: 0x7ff81000,
  },
  {
    type: 'IRPComp',
    ...control,
    pid: 4,
    irql: 2,
    flags: 2,
    result: 0xc0000016,
    status: 0xc000000d,
    information: 2,
    data: hex('ff00'),
  },
  { type: 'FastIo', ...SERIAL, file, major: 1, arg3: 3, arg5: 0x55, arg9: 0x99, information: 3, data: hex('616263') },
  {
    type: 'StartIo',
    ...SERIAL,
    irp: 0xffff900290000020n,
    major: 27,
    minor: 19,
    irpflags: 2,
    information: 9,
    data: hex('ee'),
  },
  { type: 'FONameDeleted', ...SERIAL, file },
  { type: 'IRP', ...SERIAL, file, irp: 0xffff900290000010n, major: 2 },
  { type: 'ProcessExit', subject: 420 },
  { type: 'Unload', driver: SERIAL.driver },
];
