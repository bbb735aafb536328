import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Report, Request } from './session.ts';

export interface Host {
  /** The text of events. It ends once they are cleared and the last has been read. */
  readonly text: Socket;
  /** Resolves when HyperDbg is unloaded, and rejects if anything went wrong before that. */
  readonly ended: Promise<void>;
  stop(): void;
}

/** Loads HyperDbg in a process of its own, which unloads it when it is told to or when this one dies. */
export function startHost(request: Request, onReport: (report: Report) => void): Host {
  // Detached, or Windows would kill it together with this process.
  const child = fork(new URL('host.js', import.meta.url), {
    detached: true,
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'ipc'],
  });
  const errors: string[] = [];
  let finished = false;
  child.on('message', (report: Report) => {
    if ('error' in report) errors.push(report.error);
    else if ('finished' in report) finished = true;
    else onReport(report);
  });
  const send = (message: Request | 'stop'): void => void child.send(message, () => {});
  send(request);
  const ended = once(child, 'close').then(([code]) => {
    // The code does not tell: the library can end its process with 0.
    if (!finished) errors.push(`the process that holds HyperDbg died with code ${code}`);
    if (errors.length > 0) throw new Error(errors.join('. '));
  });
  return { text: child.stdio[3] as Socket, ended, stop: () => send('stop') };
}
