import type { Clock } from '../../platform/clock.js';
import type { Log } from '../../platform/log.js';
import type { State } from './algorithm.js';
import { runningPeriod } from './quota.js';
import {
  ALGORITHMS,
  capacityOf,
  history,
  read,
  refund,
  renew,
  reset,
  take,
  type StateTable,
} from './settle.js';
import type { Charge, AllowanceStore, Outcome, PeriodCount, Taken, Terms } from './store.js';

/** A state's numbers as the bytes of a string, which takes half the memory of a short array. */
type Packed = string;

const BYTES = Float64Array.BYTES_PER_ELEMENT;

function pack(state: State): Packed {
  const bytes = Buffer.allocUnsafe(state.length * BYTES);
  state.forEach((number, i) => bytes.writeDoubleLE(number, i * BYTES));
  return bytes.toString('latin1');
}

function unpack(packed: Packed): State {
  const bytes = Buffer.from(packed, 'latin1');
  const state: number[] = [];
  for (let offset = 0; offset < bytes.length; offset += BYTES) state.push(bytes.readDoubleLE(offset));
  return state;
}

/** A place is 128 bytes, which hold a key, its entry in a map and four numbers. A long log takes several. */
const placesOf = (packed: Packed): number => Math.max(1, (96 + packed.length) / 128);

/** One limit's allowances in memory. Each map is in order of last write, which is about the order of expiry. */
class MemoryTable {
  readonly #terms: Pick<Terms, 'algorithm' | 'windowMs' | 'period'>;
  /** Those with half or more left, which are the first to be forgotten. */
  readonly #light = new Map<string, Packed>();
  readonly #heavy = new Map<string, Packed>();
  /** Those at their limit, and leases, which are kept until they expire. */
  readonly #kept = new Map<string, Packed>();
  readonly #ranks = [this.#light, this.#heavy, this.#kept];
  places = 0;

  constructor({ algorithm, windowMs, period }: Terms) {
    this.#terms = { algorithm, windowMs, period };
  }

  read(key: string): State {
    const packed = this.#light.get(key) ?? this.#heavy.get(key) ?? this.#kept.get(key);
    return packed === undefined ? [] : unpack(packed);
  }

  write(charge: Charge, state: State): void {
    for (const rank of this.#ranks) {
      const old = rank.get(charge.key);
      if (old !== undefined) this.#remove(rank, charge.key, old);
    }
    if (state.length === 0) return;
    const packed = pack(state);
    // A key is a slice of a longer string, which it would keep alive. A copy is less than half the size.
    this.#rankOf(charge, state).set(Buffer.from(charge.key).toString(), packed);
    this.places += placesOf(packed);
  }

  /** Frees up to that many places, from the callers who gain least by it. False if it could free none. */
  forget(places: number): boolean {
    const before = this.places;
    const rank = this.#light.size > 0 ? this.#light : this.#heavy;
    for (const [key, packed] of rank) {
      this.#remove(rank, key, packed);
      if (before - this.places >= places) break;
    }
    return this.places < before;
  }

  sweep(now: number): void {
    const algorithm = ALGORITHMS[this.#terms.algorithm];
    for (const rank of this.#ranks) {
      for (const [key, packed] of rank) {
        if (algorithm.expiry(unpack(packed), this.#terms) > now) break;
        this.#remove(rank, key, packed);
      }
    }
    if (this.#terms.period) this.#releaseEnded(now);
  }

  /** A quota whose period has ended is only history, which may be forgotten to make room. */
  #releaseEnded(now: number): void {
    for (const [key, packed] of this.#kept) {
      if ((runningPeriod(unpack(packed))?.end ?? 0) > now) break;
      this.#kept.delete(key);
      this.#light.set(key, packed);
    }
  }

  #rankOf(charge: Charge, state: State): Map<string, Packed> {
    const remaining = ALGORITHMS[charge.algorithm].remaining(state, charge);
    if (remaining === 0 || charge.algorithm === 'CONCURRENT') return this.#kept;
    return remaining * 2 >= capacityOf(charge) ? this.#light : this.#heavy;
  }

  #remove(rank: Map<string, Packed>, key: string, packed: Packed): void {
    rank.delete(key);
    this.places -= placesOf(packed);
  }
}

/** In places, of which most allowances take one. */
const CAPACITY = 1_000_000;
const SWEEP_MS = 1000;

/** Counts in this process. A call is atomic because nothing in it waits. */
export class MemoryStore implements AllowanceStore {
  readonly #tables = new Map<string, MemoryTable>();
  readonly #states: StateTable = {
    read: ({ limitId, key }) => this.#tables.get(limitId)?.read(key) ?? [],
    write: (charge, state) => this.#change(this.#tableOf(charge), (table) => table.write(charge, state)),
    makeRoom: (charge) => this.size < this.capacity || this.#makeRoom(this.#tableOf(charge)),
  };
  readonly #timer: NodeJS.Timeout;
  size = 0;
  #swept = 0;
  #warned = false;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly capacity = CAPACITY,
  ) {
    // Charges sweep as they come. The timer gives the memory back when none do.
    this.#timer = setInterval(() => this.#sweep(clock.now()), 60_000).unref();
  }

  take(groups: readonly (readonly Charge[])[]): Outcome[][] {
    const now = this.clock.now();
    if (Math.abs(now - this.#swept) >= SWEEP_MS) this.#sweep(now);
    return groups.map((group) => take(group, this.#states, now));
  }

  refund(taken: readonly Taken[]): Outcome[] {
    return refund(taken, this.#states, this.clock.now());
  }

  renew(taken: readonly Taken[]): void {
    renew(taken, this.#states, this.clock.now());
  }

  read(charges: readonly Charge[]): Outcome[] {
    return read(charges, this.#states, this.clock.now());
  }

  reset(charges: readonly Charge[]): void {
    reset(charges, this.#states, this.clock.now());
  }

  history(charges: readonly Charge[]): PeriodCount[][] {
    return history(charges, this.#states, this.clock.now());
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
    this.size += table.places - before;
    return result;
  }

  /** A limit makes room only among its own allowances, so a flood on one field erases no count of another. */
  #makeRoom(table: MemoryTable): boolean {
    const hundredth = Math.ceil(this.capacity / 100);
    // A tenth more is held back for the limits that did not fill the store.
    if (table.places < hundredth && this.size < this.capacity + 10 * hundredth) return true;

    if (!this.#warned)
      this.log.warn('The memory for rate limits is full. Set REDIS_URL to count more callers.');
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
    if (this.size < this.capacity / 2) this.#warned = false;
  }
}
