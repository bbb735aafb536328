import type { Facts } from './code/known-code.ts';

export interface Place {
  /** In hexadecimal. */
  readonly address: string;
  readonly module?: string;
  readonly symbol?: string;
  readonly offset?: number;
}

export type PerfLine = { pid?: number; tid?: number; seconds?: number; nanos: number } & (
  | { kind: 'instruction'; at: Place; period: number; facts: Facts }
  | { kind: 'branch'; flags: string; from: Place; to: Place }
  | { kind: 'stack'; targets: string[] }
  | { kind: 'error'; code: number; detail: string }
  | { kind: 'other' }
);

const LONGEST_LINE = 65_536;
const ERROR =
  /^instruction trace error type \d+ (?:time (\d{1,10})\.(\d{1,9}) )?cpu -?\d+ pid -?\d+ tid (-?\d{1,9}) (?:ip )?(\S+) code (\d+): (.*)$/;
/** A command's name may hold anything, so a line is read from its time. Each field before that is optional. */
const TIME = /(?:^|\s)(\d{1,10})\.(\d{6}|\d{9}):(?:\s+|$)/;
const TASK = /(?:^|\s)(?:(-?\d{1,9})\/)?(-?\d{1,9})(?:\s+\[-?\d+\])?$/;
const EVENT = /(?:^|\s)(?:(\d{1,15})\s+)?([a-z][\w/=,.-]*(?::[\w-]+)*):\s+/;
const STACK_ENTRY = /\b0x[\da-f]{1,16}\/0x([\da-f]{1,16})\/[MP-]\//g;
const BRANCH_FLAGS =
  /^(?:(?:call|return|jcc|jmp|hw int|int|iret|syscall|sysret|async|tx abrt|vmentry|vmexit|tr strt|tr end|\(\w+\))\s+)*/;
const CODE = / ilen: (\d+)| insn: ((?:[\da-f]{2}(?: |$))+)/g;

/** Which fields a line has depends on `-F` and on the recording. */
export function parsePerfLine(whole: string): PerfLine | undefined {
  const text = whole.slice(0, LONGEST_LINE).trim().replace(/\s+/g, ' ');
  if (text.startsWith('#') || text.includes('PERF_RECORD_')) return { kind: 'other', nanos: 0 };
  const [, errorSeconds, errorFraction, errorTid, ip, code, message] = ERROR.exec(text) ?? [];
  if (code !== undefined) {
    return {
      kind: 'error',
      ...clock(errorSeconds, errorFraction),
      tid: id(errorTid),
      code: Number(code),
      detail: `${message}, at ${ip} in thread ${errorTid}`,
    };
  }

  const time = TIME.exec(text);
  const afterTime = time ? text.slice(time.index + time[0].length) : text;
  const event = EVENT.exec(afterTime);
  const hasEvent = event !== null && (time === null || event.index === 0) && !/^(ilen|insn)$/.test(event[2]);
  const before = text.slice(
    0,
    time?.index ?? (hasEvent ? event.index : /^\d+\/\d+ /.test(text) ? text.indexOf(' ') : 0),
  );
  const [, pid, tid] = TASK.exec(before) ?? [];
  const common = { pid: id(pid), tid: id(tid), ...clock(time?.[1], time?.[2]) };
  const rest = hasEvent ? afterTime.slice(event.index + event[0].length) : afterTime;

  const targets = [...rest.matchAll(STACK_ENTRY)].map(([, target]) => target);
  if (targets.length > 0) return { kind: 'stack', ...common, targets: targets.filter((target) => target !== '0') };
  if (time === null && !(hasEvent && /^(instructions|branches)\b/.test(event[2]))) return undefined;
  if (hasEvent && !/^(instructions|branches)\b/.test(event[2])) return { kind: 'other', ...common };
  const [flags] = BRANCH_FLAGS.exec(rest) ?? [''];
  const [first, second] = rest
    .slice(flags.length)
    .replace(/ (ilen|insn): .*/, '')
    .split(' => ')
    .map(placeOf);
  if (first === undefined) return undefined;
  if (rest.includes(' => ')) return second && { kind: 'branch', ...common, flags, from: first, to: second };
  if (hasEvent && event[2].startsWith('branches')) return undefined;
  return { kind: 'instruction', ...common, at: first, period: Number(hasEvent && event[1]), facts: factsOf(rest) };
}

function id(digits: string | undefined): number | undefined {
  return Number(digits) >= 0 ? Number(digits) : undefined;
}

function clock(seconds: string | undefined, fraction = ''): { seconds: number | undefined; nanos: number } {
  return { seconds: id(seconds), nanos: Number(fraction.padEnd(9, '0')) };
}

/** `ADDRESS symbol+0x1f (module)`. A C++ symbol has spaces and brackets of its own. */
function placeOf(text: string): Place | undefined {
  const [, address, rest = ''] = /^([\da-f]{1,16})(?: (.*))?$/.exec(text) ?? [];
  if (address === undefined) return undefined;
  const [, named = rest, path] = /^(?:(.*) )?\(([/[].{0,1000}?|[^()\s.]*\.[^()\s]*)\)(?: .*)?$/.exec(rest) ?? [];
  const [, symbol = named, offset] = /^(.*)\+0x([\da-f]{1,8})$/.exec(named) ?? [];
  const known = (name: string | undefined): string | undefined =>
    name && name !== '[unknown]' && name !== `(${path})` ? name : undefined;
  return {
    address,
    module: known(path?.slice(path.lastIndexOf('/') + 1)),
    symbol: known(symbol),
    offset: offset ? Number.parseInt(offset, 16) : undefined,
  };
}

function factsOf(text: string): Facts {
  const found = [...text.matchAll(CODE)];
  const [length, hex] = [1, 2].map((group) => found.find((match) => match[group])?.[group]);
  return { length: Number(length) || undefined, bytes: hex ? Buffer.from(hex.replaceAll(' ', ''), 'hex') : undefined };
}
