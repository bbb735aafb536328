import { Event, type EventState, Key } from './event.ts';
import type { EventRows } from './rows.ts';

const SYSCALL_INSTRUCTION_BYTES = 2;
const MAX_NESTING = 8;
/** A thread that dies in a call is never heard of again. */
const MAX_THREADS = 16_384;

/** Pairs each syscall with its sysret, thread by thread. Where there is doubt, it leaves both unpaired. */
export class Threads {
  private readonly rows: EventRows;
  /** The calls that each thread is in. There are several while win32k has called back into user mode. */
  private readonly stacks = new Map<number, Event[]>();

  constructor(rows: EventRows, saved: readonly EventState[] = []) {
    this.rows = rows;
    for (const call of saved.map(Event.restore)) this.stackOf(call).push(call);
  }

  add(event: Event): void {
    // An event of both stages is printed twice, and is one call.
    const isEcho = event.has(Key.both) && event.number(Key.stage) === 1;
    if (event.kind === 'syscall' && !isEcho) this.enter(event);
    else if (event.kind !== 'sysret' || isEcho || !this.leave(event)) this.rows.other(event);
  }

  end(): void {
    for (const call of [...this.stacks.values()].flat().sort((a, b) => a.rowSeq - b.rowSeq)) this.rows.call(call);
    this.stacks.clear();
  }

  save(): EventState[] {
    return [...this.stacks.values()].flat().map((call) => call.save());
  }

  private enter(call: Event): void {
    this.rows.begin(call);
    if (call.has(Key.noret) || !call.has(Key.tid)) {
      this.rows.call(call);
      return;
    }
    const stack = this.stackOf(call);
    if (stack.length > 0 && !stack[stack.length - 1].inCallback) this.rows.call(stack.pop() as Event);
    if (stack.push(call) > MAX_NESTING) this.rows.call(stack.shift() as Event);
  }

  private leave(exit: Event): boolean {
    const stack = exit.has(Key.tid) ? this.stacks.get(exit.low(Key.tid) | 0) : undefined;
    if (stack === undefined || stack.length === 0) return false;
    let at = stack.length - 1;
    while (at >= 0 && !returnsFrom(exit, stack[at])) at--;
    if (at < 0) {
      stack[stack.length - 1].inCallback = true;
      return false;
    }
    while (stack.length > at + 1) this.rows.call(stack.pop() as Event);
    const call = stack.pop() as Event;
    // Two lost events may be this call's return and the next call.
    const isSure = exit.lostBefore - call.lostBefore < 2;
    this.rows.call(call, isSure ? exit : undefined);
    return isSure;
  }

  private stackOf(event: Event): Event[] {
    const tid = event.low(Key.tid) | 0;
    let stack = this.stacks.get(tid);
    if (stack !== undefined) return stack;
    if (this.stacks.size === MAX_THREADS) {
      const [[oldest, calls]] = this.stacks;
      this.stacks.delete(oldest);
      for (const call of calls) this.rows.call(call);
    }
    stack = [];
    this.stacks.set(tid, stack);
    return stack;
  }
}

function returnsFrom(exit: Event, call: Event): boolean {
  return !exit.has(Key.to) || !call.has(Key.ip) || exit.distance(Key.to, call, Key.ip) === SYSCALL_INSTRUCTION_BYTES;
}
