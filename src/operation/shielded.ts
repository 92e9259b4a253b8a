import type { Cache } from '../cache/cache.js';
import type { Exchange } from './scope.js';

/** An exchange whose signal waits to abort for as long as other callers wait for a run that it leads. */
export class ShieldedExchange implements Exchange {
  #shield: ReturnType<Cache['flights']['shield']> | undefined;

  constructor(
    private readonly exchange: Exchange,
    private readonly cache: Cache,
  ) {}

  get caller(): Exchange['caller'] {
    return this.exchange.caller;
  }

  get log(): Exchange['log'] {
    return this.exchange.log;
  }

  get signal(): AbortSignal {
    return (this.#shield ??= this.cache.flights.shield(this.caller.request, this.exchange.signal)).signal;
  }

  end(): void {
    this.#shield?.release();
  }
}
