import { LRUCache } from 'lru-cache';
import { redisStore } from '../../cache/store.js';
import { EVERYTHING, Versions } from '../../cache/versions.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { aside, type Call } from '../call.js';
import type { Accounts } from '../parts.js';
import { RECENT_MS, recentChanges } from './changes.js';

const MAX_ENTRIES = 50_000;
const ENTRY_MS = 15 * 60_000;
const POLL_MS = 1000;
/** With no Redis, nothing remembered counts once the list of changes has gone unread for this long. */
const UNREAD_MS = 3000;

interface Entry {
  /** The account's mark in this process, and its versions in Redis, from before the value was read. */
  readonly mark: object;
  readonly stamp: string;
  value: unknown;
}

/**
 * What this process has read about accounts, for as long as it is known to hold. A writer ends the account's version
 * in Redis, which every request checks. It also lists the change in the database, which is read once a second: that
 * covers a deployment with no Redis, and a writer that could not reach it or died just after its commit.
 */
class Memory {
  readonly #entries = new LRUCache<string, Entry>({ max: MAX_ENTRIES, ttl: ENTRY_MS });
  readonly #marks = new LRUCache<string, object>({ max: MAX_ENTRIES });
  readonly #versions: Promise<Versions> | undefined;
  #seen = new Set<string>();
  #polledAt = -Infinity;
  #rememberedAt = -Infinity;
  #polling: Promise<void> | undefined;
  readonly #timer = setInterval(() => this.#tick(), POLL_MS).unref();

  constructor(private readonly accounts: Accounts) {
    const { redis } = accounts;
    this.#versions = redis && redisStore(redis).then((store) => new Versions(store, 'gatewright:account:'));
  }

  recall<T>(accountId: string, name: string, load: (call: Call) => Promise<T>): MaybePromise<T> {
    const read = (): Promise<T> => aside(this.accounts.database, {}, load);
    if (this.#versions)
      return this.#stampOf(accountId, this.#versions).then((stamp) =>
        stamp === undefined ? read() : this.#remembered(accountId, name, stamp, read),
      );
    if (performance.now() - this.#polledAt < UNREAD_MS) return this.#remembered(accountId, name, '', read);
    return this.#poll().then(() => this.#remembered(accountId, name, '', read));
  }

  /** Never rejects: the change has committed. */
  async forget(accountId: string): Promise<void> {
    this.#marks.delete(accountId);
    await (await this.#versions)?.retire([accountId]);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#polling?.catch(() => {});
    await (await this.#versions)?.close();
  }

  /** Undefined while Redis is away, or may have missed a change. */
  async #stampOf(accountId: string, pending: Promise<Versions>): Promise<string | undefined> {
    const versions = await pending;
    const both = await Promise.all([versions.current(EVERYTHING), versions.current(accountId)]).catch(
      () => {},
    );
    return both && versions.trusted ? both.join(' ') : undefined;
  }

  #remembered<T>(accountId: string, name: string, stamp: string, read: () => Promise<T>): MaybePromise<T> {
    const key = `${accountId} ${name}`;
    const mark = this.#marks.get(accountId) ?? {};
    const known = this.#entries.get(key);
    if (known?.mark === mark && known.stamp === stamp) return known.value as MaybePromise<T>;

    const reading = read();
    const entry: Entry = { mark, stamp, value: reading };
    this.#marks.set(accountId, mark);
    this.#entries.set(key, entry);
    this.#rememberedAt = performance.now();
    reading.then(
      (value) => (entry.value = value),
      () => this.#entries.delete(key),
    );
    return reading;
  }

  /** An idle server leaves the database alone. The pool logs an outage. */
  #tick(): void {
    if (performance.now() - this.#rememberedAt < ENTRY_MS) this.#poll().catch(() => {});
  }

  #poll(): Promise<void> {
    return (this.#polling ??= this.#readChanges().finally(() => (this.#polling = undefined)));
  }

  async #readChanges(): Promise<void> {
    const startedAt = performance.now();
    const changes = await aside(this.accounts.database, {}, recentChanges);
    // After so long a gap, a change may have come and gone unseen.
    if (performance.now() - this.#polledAt > RECENT_MS / 2) this.#marks.clear();
    for (const { id, account_id } of changes) if (!this.#seen.has(id)) this.#marks.delete(account_id);
    this.#seen = new Set(changes.map(({ id }) => id));
    this.#polledAt = startedAt;
  }
}

export const memory = (accounts: Accounts): Memory => new Memory(accounts);
