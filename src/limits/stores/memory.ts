import type { Clock } from '../../platform/clock.js';
import type { Log } from '../../platform/log.js';
import type { State } from './algorithm.js';
import { ALGORITHMS, settle, type Ledger } from './settle.js';
import type { Charge, LimitStore, Outcome, Terms } from './store.js';

const CAPACITY = 1_000_000;
const SWEEP_MS = 1000;

/** One limit's allowances. Each map is in order of last write, which is the order of expiry. */
interface Table {
  readonly terms: Terms;
  /** Those with something left, which may be forgotten to make room. */
  readonly open: Map<string, State>;
  /** Those at their limit, which are kept until they expire. */
  readonly spent: Map<string, State>;
}

/** Counts in this process. A charge is atomic because nothing in it waits. */
export class MemoryStore implements LimitStore {
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #capacity: number;
  readonly #tables = new Map<string, Table>();
  readonly #ledger: Ledger = {
    read: (charge) => this.#read(charge),
    write: (charge, state) => this.#write(charge, state),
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
    return groups.map((group) => settle(group, this.#ledger, now));
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tableOf({ limitId, algorithm, max, windowMs }: Charge): Table {
    let table = this.#tables.get(limitId);
    if (!table) {
      table = { terms: { algorithm, max, windowMs }, open: new Map(), spent: new Map() };
      this.#tables.set(limitId, table);
    }
    return table;
  }

  #read(charge: Charge): State | undefined {
    const table = this.#tableOf(charge);
    return (
      table.open.get(charge.key) ?? table.spent.get(charge.key) ?? (this.#makeRoom(table) ? [] : undefined)
    );
  }

  #write(charge: Charge, state: State): void {
    const { open, spent } = this.#tableOf(charge);
    if (!open.delete(charge.key) && !spent.delete(charge.key)) this.#size++;
    // A key is a slice of a longer string, which it would keep alive. A copy is less than half the size.
    const key = Buffer.from(charge.key).toString();
    (ALGORITHMS[charge.algorithm].remaining(state, charge) > 0 ? open : spent).set(key, state);
  }

  /** A limit makes room only among its own allowances, so a flood on one field erases no count of another. */
  #makeRoom({ open, spent }: Table): boolean {
    if (this.#size < this.#capacity) return true;
    const hundredth = Math.ceil(this.#capacity / 100);
    // A tenth more is held back for the limits that did not fill the store.
    if (open.size + spent.size < hundredth && this.#size < this.#capacity + 10 * hundredth) return true;

    if (!this.#warned)
      this.#log.warn('The memory for rate limits is full. Set REDIS_URL to count more callers.');
    this.#warned = true;
    // Many at once, because a Map finds its first entry by walking past those deleted before it.
    let forgotten = 0;
    for (const key of open.keys()) {
      open.delete(key);
      if (++forgotten === hundredth) break;
    }
    this.#size -= forgotten;
    return forgotten > 0;
  }

  #sweep(now: number): void {
    this.#swept = now;
    for (const [limitId, { terms, open, spent }] of this.#tables) {
      for (const states of [open, spent]) {
        for (const [key, state] of states) {
          if (ALGORITHMS[terms.algorithm].expiry(state, terms) > now) break;
          states.delete(key);
          this.#size--;
        }
      }
      if (open.size + spent.size === 0) this.#tables.delete(limitId);
    }
    if (this.#size < this.#capacity / 2) this.#warned = false;
  }
}
