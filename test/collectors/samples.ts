import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { EXAMPLE_LACKEY, EXAMPLE_STRACE } from '../support/files.ts';
import { eptRaw } from '../support/rows.ts';

const lines = (count, line) => Buffer.from(Array.from({ length: count }, (_, i) => `${line(i)}\n`).join(''));
const lackey = gunzipSync(readFileSync(EXAMPLE_LACKEY));

/** A clean input of each format, for the contract that all formats share. */
export const SAMPLES = {
  strace: readFileSync(EXAMPLE_STRACE),
  hyperdbg: lines(60, (i) => {
    const [seq, tid] = [(i % 10 === 4 ? i + 1 : i % 10 === 5 ? i - 1 : i).toString(16), i % 2];
    const call = `ev=syscall seq=${seq} tid=${tid} ip=7ffb1c2ed0a2 ctx=55 a1=10 what=é pname=a b.exe`;
    return [call, call, `ev=sysret seq=${seq} tid=${tid} ret=c0000034`, `ev=cpuid seq=${seq} ctx=1`][i % 4];
  }),
  lackey: lackey.subarray(0, lackey.indexOf('\n', 3000) + 1),
  'ept-raw': eptRaw(Array.from({ length: 200 }, (_, i) => [(i * 7919) % 0x40000, 1 + (i % 7)])),
  'ept-frames': lines(50, (i) => `${(0x3bd0b + i * 513).toString(16).padStart(6)}, -w-`),
  'ept-addresses': lines(50, (i) => `${(0x3bd0b123 + i * 0x200000).toString(16)}, --x`),
  jsonl: lines(
    50,
    (i) => `{"table":"syscalls","source":"é#${i % 2}","seq":"${i}","args":"\\u00e9𝔘","ip":"0xfffff80000000001"}`,
  ),
};
