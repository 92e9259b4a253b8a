import type { Clock } from '../../platform/clock.js';
import type { Log } from '../../platform/log.js';
import { MemoryTable } from './memory-table.js';
import { read, refund, renew, reset, take, type StateTable } from './settle.js';
import type { Charge, LimitStore, Outcome, Taken } from './store.js';

/** In places, of which most allowances take one. */
const CAPACITY = 1_000_000;
const SWEEP_MS = 1000;

/** Counts in this process. A call is atomic because nothing in it waits. */
export class MemoryStore implements LimitStore {
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #capacity: number;
  readonly #tables = new Map<string, MemoryTable>();
  readonly #states: StateTable = {
    read: ({ limitId, key }) => this.#tables.get(limitId)?.read(key) ?? [],
    write: (charge, state) => this.#change(this.#tableOf(charge), (table) => table.write(charge, state)),
    makeRoom: (charge) => this.#size < this.#capacity || this.#makeRoom(this.#tableOf(charge)),
  };
  readonly #timer: NodeJS.Timeout;
  #size = 0;
  #swept = 0;
  #warned = false;

  constructor(clock: Clock, log: Log, capacity = CAPACITY) {
    this.#clock = clock;
    this.#log = log;
    this.#capacity = capacity;
    // Charges sweep as they come. The timer gives the memory back when none do.
    this.#timer = setInterval(() => this.#sweep(clock.now()), 60_000).unref();
  }

  get size(): number {
    return this.#size;
  }

  take(groups: readonly (readonly Charge[])[]): Outcome[][] {
    const now = this.#clock.now();
    if (Math.abs(now - this.#swept) >= SWEEP_MS) this.#sweep(now);
    return groups.map((group) => take(group, this.#states, now));
  }

  refund(taken: readonly Taken[]): Outcome[] {
    return refund(taken, this.#states, this.#clock.now());
  }

  renew(taken: readonly Taken[]): void {
    renew(taken, this.#states, this.#clock.now());
  }

  read(charges: readonly Charge[]): Outcome[] {
    return read(charges, this.#states, this.#clock.now());
  }

  reset(charges: readonly Charge[]): void {
    reset(charges, this.#states);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tableOf(charge: Charge): MemoryTable {
    let table = this.#tables.get(charge.limitId);
    if (!table) this.#tables.set(charge.limitId, (table = new MemoryTable(charge)));
    return table;
  }

  #change<T>(table: MemoryTable, work: (table: MemoryTable) => T): T {
    const before = table.places;
    const result = work(table);
    this.#size += table.places - before;
    return result;
  }

  /** A limit makes room only among its own allowances, so a flood on one field erases no count of another. */
  #makeRoom(table: MemoryTable): boolean {
    const hundredth = Math.ceil(this.#capacity / 100);
    // A tenth more is held back for the limits that did not fill the store.
    if (table.places < hundredth && this.#size < this.#capacity + 10 * hundredth) return true;

    if (!this.#warned)
      this.#log.warn('The memory for rate limits is full. Set REDIS_URL to count more callers.');
    this.#warned = true;
    // Many at once, because a Map finds its first entry by walking past those deleted before it.
    return this.#change(table, () => table.forget(hundredth));
  }

  #sweep(now: number): void {
    this.#swept = now;
    for (const [limitId, table] of this.#tables) {
      this.#change(table, () => table.sweep(now));
      if (table.places === 0) this.#tables.delete(limitId);
    }
    if (this.#size < this.#capacity / 2) this.#warned = false;
  }
}
