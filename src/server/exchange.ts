import type { ServerResponse } from 'node:http';
import type { Exchange } from '../operation/scope.js';
import type { Log } from '../platform/log.js';
import type { Caller } from '../platform/viewer.js';

/** Aborts if the caller leaves before the response has ended. */
export function signalOf(response: ServerResponse): AbortSignal {
  const controller = new AbortController();
  const onClose = (): void => void (response.writableEnded || controller.abort());
  if (response.destroyed) onClose();
  else response.once('close', onClose);
  return controller.signal;
}

/** Few operations use a signal or a log of their own, so each is made when it is first asked for. */
export class LazyExchange implements Exchange {
  readonly #parentLog: Log;
  readonly #makeSignal: () => AbortSignal;
  #log: Log | undefined;
  #signal: AbortSignal | undefined;

  constructor(
    readonly caller: Caller,
    parentLog: Log,
    makeSignal: () => AbortSignal,
  ) {
    this.#parentLog = parentLog;
    this.#makeSignal = makeSignal;
  }

  get log(): Log {
    return (this.#log ??= this.#parentLog.child({ requestId: this.caller.request.id }));
  }

  get signal(): AbortSignal {
    return (this.#signal ??= this.#makeSignal());
  }
}
