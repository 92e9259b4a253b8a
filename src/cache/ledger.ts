import type { MaybePromise } from '../platform/maybe-async.js';
import type { Reads } from '../platform/scope.js';
import type { Versions } from './versions.js';

/** What resolving a field does to a response's policy. */
export interface Hint {
  /** In seconds. Undefined takes the parent's, which for a root field is 0. */
  readonly maxAge: number | undefined;
  readonly private: boolean;
}

/** Collects what one result depends on while it is worked out. */
export class Ledger implements Reads {
  maxAge = Infinity;
  private = false;
  /** The result depends on something in the request that no cache is keyed by. */
  readRequest = false;
  /** Why the result must not be stored. It completes "it ...". */
  obstacle: string | undefined;
  /** The version that each source had before it was first read. */
  readonly stamps = new Map<string, string>();

  readonly #versions: Versions | undefined;
  readonly #stamping = new Map<string, Promise<void>>();

  constructor(versions: Versions | undefined) {
    this.#versions = versions;
  }

  restrict(hint: Hint): void {
    if (hint.maxAge !== undefined && hint.maxAge < this.maxAge) this.maxAge = hint.maxAge;
    if (hint.private) this.private = true;
  }

  viewer(): void {
    this.private = true;
  }

  request(): void {
    this.readRequest = true;
    this.unrepeatable('read the request');
  }

  unrepeatable(reason: string): void {
    this.obstacle ??= reason;
  }

  sources(names: readonly string[]): MaybePromise<void> {
    const versions = this.#versions;
    // A result that will not be stored needs no versions, and so no round trip.
    if (!versions || this.obstacle !== undefined || this.maxAge === 0) return;
    const waits = names.filter((name) => !this.stamps.has(name)).map((name) => this.#stamp(name, versions));
    if (waits.length > 0) return Promise.all(waits).then(() => undefined);
  }

  #stamp(name: string, versions: Versions): Promise<void> {
    let wait = this.#stamping.get(name);
    wait ??= versions.current(name).then(
      (version) => void this.stamps.set(name, version),
      () => this.unrepeatable('ran while the cache was out of reach'),
    );
    this.#stamping.set(name, wait);
    return wait;
  }
}
