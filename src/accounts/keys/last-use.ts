import { aside, sql } from '../call.js';
import type { Accounts } from '../parts.js';

const INTERVAL_MS = 60_000;

/** Records when keys were used, at most once a minute for each. No request waits for it. */
class LastUse {
  /** The keys that have been recorded since `#since`. */
  readonly #noted = new Set<string>();
  #since = 0;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(private readonly accounts: Accounts) {}

  note(id: string): void {
    const now = this.accounts.clock.now();
    if (Math.abs(now - this.#since) >= INTERVAL_MS) {
      this.#noted.clear();
      this.#since = now;
    }
    if (this.#noted.has(id)) return;
    this.#noted.add(id);
    this.#writing = this.#writing
      .then(() => this.#write(id, now))
      .catch((err: unknown) => this.accounts.log.warn({ err }, "An API key's last use was not recorded."));
  }

  close(): Promise<unknown> {
    return this.#writing;
  }

  #write(id: string, now: number): Promise<unknown> {
    return aside(this.accounts.database, {}, (call) =>
      sql(
        call,
        'update gatewright_api_keys set last_used_at = ? where id = ? and coalesce(last_used_at, 0) < ?',
        [now, id, now],
      ),
    );
  }
}

export function lastUse(accounts: Accounts): LastUse {
  return new LastUse(accounts);
}
