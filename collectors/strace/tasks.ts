import { Call, type CallState } from './call.ts';
import { NONE, type Prefix } from './prefix.ts';

/** A thread. strace names only its id: the rest is learnt from the clone and execve calls in the log. */
export interface Task {
  tid: number;
  pid: number;
  process: Buffer | undefined;
  /** The call that was left `<unfinished ...>`. */
  waiting: Call | undefined;
}

export interface TasksState {
  readonly tasks: { tid: number; pid: number; process?: string; waiting?: CallState }[];
  readonly lone: number | null;
  readonly hasChildren: boolean;
}

/** With exit lines turned off, dead threads would pile up for ever. */
const MAX_TASKS = 65_536;

/** Tells which thread a line belongs to, and which process that is. What the log does not settle stays unknown. */
export class Tasks {
  private readonly byTid = new Map<number, Task>();
  /** The thread of the lines that name none. */
  private lone: Task | undefined;
  private hasChildren: boolean;
  private readonly abandon: (task: Task) => void;

  /** `abandon` is told of each thread that is forgotten while in a call. `tid` is that of a file written by -ff. */
  constructor(abandon: (task: Task) => void, tid: number, saved?: TasksState) {
    this.abandon = abandon;
    this.hasChildren = saved?.hasChildren ?? false;
    for (const { process, waiting, ...ids } of saved?.tasks ?? []) {
      const name = process === undefined ? undefined : Buffer.from(process, 'base64');
      this.byTid.set(ids.tid, { ...ids, process: name, waiting: waiting && Call.restore(waiting) });
    }
    if (saved !== undefined) this.lone = saved.lone === null ? undefined : this.byTid.get(saved.lone);
    else if (tid !== NONE) this.lone = this.create(tid);
  }

  /** The thread that printed a line. `resumed` is the call that the line returns from, if it does. */
  of({ tid, bracketed }: Prefix, resumed?: Call): Task {
    if (tid === NONE) {
      this.lone ??= this.lastOneLeft(resumed) ?? this.create(NONE);
      return this.lone;
    }
    this.lone = undefined;
    return this.byTid.get(tid) ?? (bracketed ? this.identifyFirst(tid, resumed) : undefined) ?? this.create(tid);
  }

  /** strace has said that it now traces this thread too. */
  attached(tid: number): void {
    this.hasChildren = true;
    if (!this.byTid.has(tid)) this.create(tid);
  }

  spawned(parent: Task, tid: number, asThread: boolean): void {
    this.attached(tid);
    const child = this.byTid.get(tid);
    // The child's own lines can come first, and its execve tells more than its parent does.
    if (child === undefined || child.pid !== NONE) return;
    child.pid = asThread ? parent.pid : tid;
    child.process ??= parent.process;
  }

  executed(task: Task, program: Buffer | undefined): void {
    task.pid = task.tid;
    task.process = program;
  }

  /** A thread other than the first has called execve, and returns from it under the first one's id. */
  superseded(prefix: Prefix, tid: number): void {
    const thread = this.byTid.get(tid);
    this.byTid.delete(tid);
    const leader = this.of(prefix);
    this.abandon(leader);
    leader.waiting = thread?.waiting;
  }

  exited(task: Task): void {
    this.abandon(task);
    this.byTid.delete(task.tid);
    if (this.lone === task) this.lone = undefined;
  }

  waiting(): Task[] {
    return [...this.byTid.values()].filter((task) => task.waiting !== undefined);
  }

  save(): TasksState {
    const tasks = [...this.byTid.values()].map(({ tid, pid, process, waiting }) => ({
      tid,
      pid,
      process: process?.toString('base64'),
      waiting: waiting?.save(),
    }));
    return { tasks, lone: this.lone?.tid ?? null, hasChildren: this.hasChildren };
  }

  private create(tid: number): Task {
    const task = this.byTid.get(tid) ?? { tid, pid: NONE, process: undefined, waiting: undefined };
    this.byTid.set(tid, task);
    if (this.byTid.size > MAX_TASKS) this.exited(this.byTid.values().next().value as Task);
    return task;
  }

  /** On stderr, strace stops naming threads once only one is left. */
  private lastOneLeft(resumed: Call | undefined): Task | undefined {
    const all = [...this.byTid.values()];
    const candidates = resumed ? all.filter((task) => task.waiting?.hasNameOf(resumed)) : all;
    return candidates.length === 1 ? candidates[0] : undefined;
  }

  /** On stderr, the first thread is not named until it has company. Gives it its id, if `tid` can be no other's. */
  private identifyFirst(tid: number, resumed: Call | undefined): Task | undefined {
    const first = this.byTid.get(NONE);
    if (first === undefined) return undefined;
    const certain = resumed
      ? first.waiting?.hasNameOf(resumed)
      : this.hasChildren && !first.waiting && !this.waiting().some((task) => task.waiting?.spawns);
    if (!certain) return undefined;
    this.byTid.delete(NONE);
    this.byTid.set(tid, first);
    first.tid = tid;
    if (first.process !== undefined) first.pid = tid;
    return first;
  }
}
