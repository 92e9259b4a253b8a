import { randomBytes } from 'node:crypto';
import { digest, memoized } from '../platform/canonical.js';
import { groupingHeld, groupingSpared } from '../platform/sources.js';
import type { KeyValueStore } from './store.js';

/** The source that every entry depends on. */
export const EVERYTHING = 'everything';

/** No entry outlasts its versions. */
export const VERSION_TTL_MS = 24 * 60 * 60 * 1000;
const RETRY_MS = 250;
const PROBE_MS = 500;
/** No entry depends on it, so ending its version only shows that the store takes writes. */
const PROBE = 'probe';
/** The one key for every grouping of rows (see `platform/sources.ts`). Its version begins with the grouping's name. */
const GROUPING = 'grouping';
const TRIES_TO_REPLACE = 3;

/** A name that every store takes in a key. Memcached, for one, takes no space and at most 250 bytes. */
const PLAIN_NAME = /^[\w:.-]{1,80}$/;

/** The version that each source had when an entry read it. */
export type Stamps = readonly (readonly [source: string, version: string])[];

const newVersion = (): string => randomBytes(12).toString('base64url');

/**
 * Each source (a table or a tag) has a version in the store. A reader notes it before reading, a writer ends it
 * after committing, and an entry is served only while all its versions are current. A version is random and never
 * repeats, so this needs no atomic operation, and an evicted or flushed version can only cause a miss.
 */
export class Versions {
  readonly #store: KeyValueStore;
  readonly #key: (source: string) => string;
  readonly #onTrust: ((trusted: boolean) => void) | undefined;
  readonly #creating = new Map<string, Promise<string>>();
  /** Counts the times that the end of a version may have been lost. The cache is bypassed until `#repairedLosses` catches up. */
  #possibleLosses = 0;
  #repairedLosses = 0;
  #retry: NodeJS.Timeout | undefined;
  #probes: NodeJS.Timeout | undefined;
  #probing: Promise<void> | undefined;
  #closed = false;

  constructor(store: KeyValueStore, prefix: string, onTrust?: (trusted: boolean) => void) {
    this.#store = store;
    this.#key = memoized((name) => {
      if (groupingHeld(name)) return prefix + GROUPING;
      return prefix + (PLAIN_NAME.test(name) ? name : `#${digest(name)}`);
    });
    this.#onTrust = onTrust;
    store.onPossibleLostWrite(() => this.#distrust());
  }

  get trusted(): boolean {
    return this.#repairedLosses === this.#possibleLosses;
  }

  async current(name: string): Promise<string> {
    const [version] = await this.#store.getAll([this.#key(name)]);
    return version?.startsWith(groupingHeld(name) ?? '') ? version : this.#create(name);
  }

  /** The versions as they are, without making any. Undefined if the store fails, or is not trusted. */
  peek(names: readonly string[]): Promise<(string | undefined)[] | undefined> {
    if (!this.trusted) return Promise.resolve(undefined);
    return this.#store.getAll(names.map((name) => this.#key(name))).catch(() => undefined);
  }

  /** False if the store fails. */
  areCurrent(stamps: Stamps): Promise<boolean> {
    return this.#store.getAll(stamps.map(([name]) => this.#key(name))).then(
      (now) => this.trusted && stamps.every(([, version], index) => version === now[index]),
      () => false,
    );
  }

  /** Never rejects: the write stands, and if the store is away every entry is retired when it is back. */
  async retire(names: readonly string[]): Promise<void> {
    try {
      await Promise.all(names.map((name) => this.#retire(name)));
    } catch {
      this.#distrust();
    }
  }

  /**
   * A store that turns read-only goes on showing versions that other instances have failed to end. So each instance
   * keeps trying a write of its own, and bypasses the cache from the first that fails. This is also how an idle
   * process learns that Redis is silent or read-only, so it runs even if nothing has been cached.
   */
  watchWrites(): void {
    this.#probes = setInterval(() => {
      if (this.trusted) this.#probing ??= this.#probe().finally(() => (this.#probing = undefined));
    }, PROBE_MS).unref();
  }

  async #retire(name: string): Promise<void> {
    const spared = groupingSpared(name);
    if (!spared) return this.#end(this.#key(name));
    const key = this.#key(GROUPING);
    const [version] = await this.#store.getAll([key]);
    // A store with no `delete` also gives nothing when a read fails.
    if (version === undefined ? !this.#store.delete : !version.startsWith(spared)) await this.#end(key);
  }

  async #probe(): Promise<void> {
    await Promise.all([this.#store.probe?.(), this.#end(this.#key(PROBE))]).catch(() => this.#distrust());
  }

  /** Bypasses the cache until the store answers, and then retires every entry. */
  #distrust(): void {
    const wasTrusted = this.trusted;
    this.#possibleLosses += 1;
    // Otherwise an attempt is due or under way already.
    if (!wasTrusted) return;
    this.#onTrust?.(false);
    this.#repairIn(0);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    clearInterval(this.#probes);
    await this.#probing;
    if (!this.trusted) await this.#repair();
  }

  #repairIn(delay: number): void {
    clearTimeout(this.#retry);
    if (!this.#closed) this.#retry = setTimeout(() => void this.#repair(), delay).unref();
  }

  async #repair(): Promise<void> {
    const possibleLosses = this.#possibleLosses;
    try {
      await this.#end(this.#key(EVERYTHING));
      this.#repairedLosses = Math.max(this.#repairedLosses, possibleLosses);
      if (this.trusted) this.#onTrust?.(true);
      else this.#repairIn(0);
    } catch {
      this.#repairIn(RETRY_MS);
    }
  }

  /** Readers that find no version share the one that is being made, or each would retire the last one's entry. */
  #create(name: string): Promise<string> {
    let created = this.#creating.get(name);
    if (!created) {
      created = this.#begin(this.#key(name), groupingHeld(name)).finally(() => this.#creating.delete(name));
      this.#creating.set(name, created);
    }
    return created;
  }

  /** A version counts only once it is known to be in the store. One that landed later could undo a writer's work. */
  async #begin(key: string, grouping = ''): Promise<string> {
    const version = grouping + newVersion();
    await this.#store.set(key, version, VERSION_TTL_MS);
    const stored = this.#store.delete ? version : await this.#store.get(key);
    if (stored?.startsWith(grouping)) return stored;
    // Otherwise another deployment has just put its own grouping there.
    if (stored === undefined) this.#distrust();
    throw new Error('The store did not keep a version.');
  }

  /** A store that hides its failures gives nothing for a deleted key and a failed read alike, so it must show a change. */
  async #end(key: string): Promise<void> {
    const store = this.#store;
    if (store.delete) return store.delete(key);
    let before: string | undefined;
    for (let tries = 0; tries < TRIES_TO_REPLACE; tries++) {
      const version = newVersion();
      await store.set(key, version, VERSION_TTL_MS);
      const after = await store.get(key);
      // Another writer's version does as well as ours, if it is seen to arrive.
      if (after === version || (before !== undefined && after !== undefined && after !== before)) return;
      before ??= after;
    }
    throw new Error('The store did not replace a version.');
  }
}
