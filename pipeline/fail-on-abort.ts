import { type MonoTypeOperatorFunction, Observable } from 'rxjs';

/** Fails the stream with the signal's reason, so that a sink undoes its work before the error comes out. */
export function failOnAbort<Value>(signal: AbortSignal): MonoTypeOperatorFunction<Value> {
  return (values) =>
    new Observable((subscriber) => {
      signal.throwIfAborted();
      const fail = (): void => subscriber.error(signal.reason);
      signal.addEventListener('abort', fail);
      subscriber.add(() => signal.removeEventListener('abort', fail));
      return values.subscribe(subscriber);
    });
}
