import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { ownTransaction, sql, type Accounts } from '../core.js';
import type { Actor } from '../host.js';

/** A change is listed for this long after it is written, which is well over the time that it can take to commit. */
const RECENT_MS = 120_000;

/** The database's own time, which every process agrees on. */
function nowIn({ data }: Actor): string {
  const { dialect } = data.em.getKnex().client as { dialect: string };
  return dialect === 'postgresql'
    ? 'cast(extract(epoch from statement_timestamp()) * 1000 as bigint)'
    : '(unixepoch() * 1000)';
}

/** Rows are only added, so that writers never wait for each other here. */
export async function logChange(actor: Actor, accountId: string): Promise<void> {
  await sql(
    actor,
    `insert into gatewright_account_changes (id, account_id, changed_at) values (?, ?, ${nowIn(actor)})`,
    [randomUUID(), accountId],
  );
}

function recentChanges(actor: Actor): Promise<{ id: string; account_id: string }[]> {
  return sql(
    actor,
    `select id, account_id from gatewright_account_changes where changed_at > ${nowIn(actor)} - ${RECENT_MS}`,
  );
}

export async function hasChanged(actor: Actor, accountId: string): Promise<boolean> {
  const text = 'select id from gatewright_account_changes where account_id = ? limit 1';
  return (await sql(actor, text, [accountId])).length > 0;
}

/** A deleted account's last changes stay, as the only sign that its id was ever an account's. */
export async function sweepChanges(actor: Actor): Promise<void> {
  await sql(
    actor,
    `delete from gatewright_account_changes
     where changed_at < ${nowIn(actor)} - ${RECENT_MS} and account_id in (select id from gatewright_accounts)`,
  );
}

const MAX_ENTRIES = 50_000;
const ENTRY_MS = 15 * 60_000;
const POLL_MS = 1000;
/** With no Redis, the cache is not used once the list of changes has gone unread for this long. */
const UNREAD_MS = 3000;

interface Entry {
  /** The account's version in this process, and in Redis, from before the value was read. */
  readonly local: object;
  readonly shared: string;
  value: unknown;
}

/**
 * What this process has read about accounts, cached while it is known to be current. A writer changes the account's version
 * in Redis, which every request checks. It also lists the change in the database, which is read once a second: that
 * covers a deployment with no Redis, and a writer that could not reach it or died just after its commit.
 */
class AccountCache {
  readonly #entries = new LRUCache<string, Entry>({ max: MAX_ENTRIES, ttl: ENTRY_MS });
  readonly #localVersions = new LRUCache<string, object>({ max: MAX_ENTRIES });
  #seen = new Set<string>();
  #polledAt = -Infinity;
  #cachedAt = -Infinity;
  #polling: Promise<void> | undefined;
  readonly #timer = setInterval(() => this.#tick(), POLL_MS).unref();

  constructor(private readonly accounts: Accounts) {}

  get<T>(accountId: string, name: string, load: (actor: Actor) => Promise<T>): MaybePromise<T> {
    const read = (): Promise<T> => ownTransaction(this.accounts, {}, load);
    const { versions } = this.accounts;
    if (versions)
      return versions
        .current(accountId)
        .then((shared) => (shared === undefined ? read() : this.#cached(accountId, name, shared, read)));
    if (performance.now() - this.#polledAt < UNREAD_MS) return this.#cached(accountId, name, '', read);
    return this.#poll().then(() => this.#cached(accountId, name, '', read));
  }

  /** Never rejects: the change has committed. */
  async invalidate(accountId: string): Promise<void> {
    this.#localVersions.delete(accountId);
    await this.accounts.versions?.invalidate(accountId);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#polling?.catch(() => {});
  }

  #cached<T>(accountId: string, name: string, shared: string, read: () => Promise<T>): MaybePromise<T> {
    const key = `${accountId} ${name}`;
    const local = this.#localVersions.get(accountId) ?? {};
    const known = this.#entries.get(key);
    if (known?.local === local && known.shared === shared) return known.value as MaybePromise<T>;

    const reading = read();
    const entry: Entry = { local, shared, value: reading };
    this.#localVersions.set(accountId, local);
    this.#entries.set(key, entry);
    this.#cachedAt = performance.now();
    reading.then(
      (value) => (entry.value = value),
      () => this.#entries.delete(key),
    );
    return reading;
  }

  /** An idle server leaves the database alone. The pool logs an outage. */
  #tick(): void {
    if (performance.now() - this.#cachedAt < ENTRY_MS) this.#poll().catch(() => {});
  }

  #poll(): Promise<void> {
    return (this.#polling ??= this.#readChanges().finally(() => (this.#polling = undefined)));
  }

  async #readChanges(): Promise<void> {
    const startedAt = performance.now();
    const changes = await ownTransaction(this.accounts, {}, recentChanges);
    // After so long a gap, a change may have come and gone unseen.
    if (performance.now() - this.#polledAt > RECENT_MS / 2) this.#localVersions.clear();
    for (const { id, account_id } of changes) if (!this.#seen.has(id)) this.#localVersions.delete(account_id);
    this.#seen = new Set(changes.map(({ id }) => id));
    this.#polledAt = startedAt;
  }
}

export const accountCache = (accounts: Accounts): AccountCache => new AccountCache(accounts);
