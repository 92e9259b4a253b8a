import type { Clock } from '../../platform/clock.js';
import type { Redis, RedisUse } from '../../platform/redis.js';

/** What the console's records are kept with. */
export interface StorageParts {
  /** Undefined keeps them in this process. */
  readonly redis: Redis | undefined;
  readonly namespace: string;
  readonly clock: Clock;
}

/** Whose records a view shows: every instance's, this process's, or none while Redis is away or refuses. */
export type Source = 'redis' | 'process' | 'away';

/** Runs a Lua script. `keys` are relative to the console's prefix. */
export type RunScript = (
  script: string,
  keys: readonly string[],
  args: readonly string[],
) => Promise<unknown>;

/** The scripts are short and seldom sent, so they go as text. */
export function scriptsOn(redis: Redis, namespace: string): RunScript {
  // The braces are a hash tag: in a cluster, one script may touch only keys that share one.
  const prefix = `${namespace}:{console}:`;
  const use: RedisUse = {
    name: `the console, under ${prefix}*`,
    retry: () => run(`redis.call('SET', KEYS[1], '', 'PX', 1000)`, ['probe'], []),
  };
  const run: RunScript = (script, keys, args) =>
    redis.run(
      (client) => client.eval(script, { keys: keys.map((key) => prefix + key), arguments: [...args] }),
      use,
    );
  return run;
}

/** Calls `write` a while after something is noted, one call at a time, so that no request waits for a store. */
export class WriteBehind {
  #timer: NodeJS.Timeout | undefined;
  #last: Promise<void> = Promise.resolve();
  #isClosed = false;

  constructor(
    private readonly delayMs: number,
    /** It must not reject. */
    private readonly write: () => Promise<void>,
  ) {}

  soon(): void {
    if (this.#timer || this.#isClosed) return;
    this.#timer = setTimeout(() => void this.now(), this.delayMs).unref();
  }

  now(): Promise<void> {
    return (this.#last = this.#last.then(() => {
      // Only here, so that timers cannot pile up calls behind a slow write.
      clearTimeout(this.#timer);
      this.#timer = undefined;
      return this.write();
    }));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.now();
  }
}
