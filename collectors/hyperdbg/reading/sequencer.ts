import type { Emitter } from '../../emitter.ts';
import { Event, type EventState, Key } from './event.ts';

/** Numbers from `from` up to `to` that have not come, though they still may. */
interface Gap {
  from: number;
  to: number;
  /** The line of the event after it. */
  readonly line: number;
  /** The count of events at which it is given up. */
  readonly dueAt: number;
}

interface Counters {
  /** The number that is expected, or NONE. */
  next: number;
  /** The first number since the counter started, and the count of events at that time. */
  first: number;
  startedAt: number;
  events: number;
  skipped: number;
  slack: number;
}

export interface SequencerState extends Counters {
  readonly held: EventState[];
  readonly gaps: Gap[];
}

export interface EventConsumer {
  inTurn(event: Event): void;
  /** One whose turn has passed. */
  late(event: Event): void;
  /** What follows has nothing to do with what came before. */
  restart(): void;
}

const NONE = -1;
/** Cores take a number and then queue their line, so neighbours swap places. This many wait for one that is behind. */
const MAX_HELD = 64;
/** After an overflow, the driver's ring of 1000 delivers its older half last. */
export const DEFAULT_SLACK = 2048;
const MAX_GAPS = 4096;

/** Puts events in the order of their `seq`, and counts the numbers that never come. */
export class Sequencer {
  private readonly out: Emitter;
  private readonly consumer: EventConsumer;
  private readonly counters: Counters;
  /** In order. */
  private readonly held: Event[];
  private readonly gaps: Gap[];

  constructor(out: Emitter, consumer: EventConsumer, saved?: SequencerState) {
    const { held = [], gaps = [], ...counters } = saved ?? {};
    this.out = out;
    this.consumer = consumer;
    this.counters = { next: NONE, first: 0, startedAt: 0, events: 0, skipped: 0, slack: DEFAULT_SLACK, ...counters };
    this.held = held.map(Event.restore);
    this.gaps = structuredClone(gaps);
  }

  add(event: Event): void {
    const { counters, gaps } = this;
    counters.events++;
    const seq = event.number(Key.seq);
    if (!event.has(Key.seq)) this.deliver(event);
    else if (seq === counters.next) this.advance(event);
    else if (seq > counters.next && counters.next !== NONE && this.hold(event, seq)) this.limitHeld();
    else if (this.fillsGap(seq)) this.consumer.late(event);
    else if (this.wasOvertakenAtStart(seq)) this.deliver(event);
    else this.startWith(event);
    while (gaps.length > 0 && (gaps[0].dueAt <= counters.events || gaps.length > MAX_GAPS))
      this.giveUp(gaps.splice(0, 1));
  }

  /** The counter is known to be at 0. */
  start(slack: number): void {
    this.end();
    Object.assign(this.counters, { next: 1, first: 1, slack: slack || DEFAULT_SLACK });
  }

  end(): void {
    while (this.held.length > 0) this.skipToHeld();
    this.giveUp(this.gaps.splice(0));
    this.consumer.restart();
  }

  save(): SequencerState {
    return { ...this.counters, held: this.held.map((event) => event.save()), gaps: this.gaps };
  }

  private startWith(event: Event): void {
    if (this.counters.next !== NONE) this.end();
    const first = event.number(Key.seq);
    Object.assign(this.counters, { next: first, first, startedAt: this.counters.events });
    this.advance(event);
  }

  private wasOvertakenAtStart(seq: number): boolean {
    const { first, events, startedAt } = this.counters;
    return seq < first && first - seq <= MAX_HELD && events - startedAt <= MAX_HELD;
  }

  private deliver(event: Event): void {
    event.lostBefore = this.counters.skipped;
    this.consumer.inTurn(event);
  }

  private advance(event: Event): void {
    const { counters, held } = this;
    for (let current: Event | undefined = event; current !== undefined; ) {
      counters.next++;
      this.deliver(current);
      current = held.length > 0 && held[0].number(Key.seq) === counters.next ? held.shift() : undefined;
    }
  }

  /** Refuses a number that is held already. */
  private hold(event: Event, seq: number): boolean {
    const { held } = this;
    let at = held.length;
    while (at > 0 && held[at - 1].number(Key.seq) > seq) at--;
    if (at > 0 && held[at - 1].number(Key.seq) === seq) return false;
    held.splice(at, 0, event);
    return true;
  }

  private limitHeld(): void {
    if (this.held.length > MAX_HELD) this.skipToHeld();
  }

  private skipToHeld(): void {
    const { counters } = this;
    const event = this.held.shift() as Event;
    const to = event.number(Key.seq);
    this.gaps.push({ from: counters.next, to, line: event.line, dueAt: counters.events + counters.slack });
    counters.skipped += to - counters.next;
    counters.next = to;
    this.advance(event);
  }

  private fillsGap(seq: number): boolean {
    const at = this.gaps.findIndex(({ from, to }) => seq >= from && seq < to);
    if (at < 0) return false;
    const gap = this.gaps[at];
    const rest = [
      { ...gap, to: seq },
      { ...gap, from: seq + 1 },
    ];
    this.gaps.splice(at, 1, ...rest.filter(({ from, to }) => from < to));
    return true;
  }

  private giveUp(gaps: readonly Gap[]): void {
    for (const { from, to, line } of gaps) {
      const numbers = to - from === 1 ? from.toString(16) : `${from.toString(16)} to ${(to - 1).toString(16)}`;
      this.out.lose({ reason: 'overflow', count: to - from, line, detail: `seq ${numbers} never came` });
    }
  }
}
