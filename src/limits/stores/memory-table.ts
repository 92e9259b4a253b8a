import type { State } from './algorithm.js';
import { ALGORITHMS, capacityOf } from './settle.js';
import type { Charge, Terms } from './store.js';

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
export class MemoryTable {
  readonly #terms: Pick<Terms, 'algorithm' | 'windowMs'>;
  /** Those with half or more left, which are the first to be forgotten. */
  readonly #light = new Map<string, Packed>();
  readonly #heavy = new Map<string, Packed>();
  /** Those at their limit, and leases, which are kept until they expire. */
  readonly #kept = new Map<string, Packed>();
  readonly #ranks = [this.#light, this.#heavy, this.#kept];
  #places = 0;

  constructor({ algorithm, windowMs }: Terms) {
    this.#terms = { algorithm, windowMs };
  }

  get places(): number {
    return this.#places;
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
    this.#places += placesOf(packed);
  }

  /** Frees up to that many places, from the callers who gain least by it. False if it could free none. */
  forget(places: number): boolean {
    const before = this.#places;
    const rank = this.#light.size > 0 ? this.#light : this.#heavy;
    for (const [key, packed] of rank) {
      this.#remove(rank, key, packed);
      if (before - this.#places >= places) break;
    }
    return this.#places < before;
  }

  sweep(now: number): void {
    const algorithm = ALGORITHMS[this.#terms.algorithm];
    for (const rank of this.#ranks) {
      for (const [key, packed] of rank) {
        if (algorithm.expiry(unpack(packed), this.#terms) > now) break;
        this.#remove(rank, key, packed);
      }
    }
  }

  #rankOf(charge: Charge, state: State): Map<string, Packed> {
    const remaining = ALGORITHMS[charge.algorithm].remaining(state, charge);
    if (remaining === 0 || charge.algorithm === 'CONCURRENT') return this.#kept;
    return remaining * 2 >= capacityOf(charge) ? this.#light : this.#heavy;
  }

  #remove(rank: Map<string, Packed>, key: string, packed: Packed): void {
    rank.delete(key);
    this.#places -= placesOf(packed);
  }
}
