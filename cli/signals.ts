import { HvscopeError } from '../schemas/errors.ts';

/** Runs `work` with a signal that fires on Ctrl-C or a request to terminate. A second one ends the process at once. */
export async function interruptible<Result>(
  message: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController();
  const names = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const restore = (): void => {
    for (const name of names) process.off(name, interrupt);
  };
  const interrupt = (): void => {
    restore();
    controller.abort(new HvscopeError('interrupted', message));
  };
  for (const name of names) process.on(name, interrupt);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.reason ?? error;
  } finally {
    restore();
  }
}
