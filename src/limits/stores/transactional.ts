// What the database store and a project's own have in common. Each loads some states in a transaction, runs the
// algorithms on them in this process, and saves what changed.
import type { State } from './algorithm.js';
import {
  ALGORITHMS,
  chargesOf,
  history,
  read,
  refund,
  renew,
  reset,
  take,
  type StateTable,
} from './settle.js';
import type { AllowanceStore, Charge } from './store.js';

/** One call of the store, as work for a transaction. */
export interface StoreCall<T = unknown> {
  /** `spend` is a `take` of units that are used already. */
  readonly kind: 'take' | 'spend' | 'refund' | 'renew' | 'read' | 'reset';
  readonly charges: readonly Charge[];
  work(states: StateTable, now: number): T;
}

/** It records what has happened already, so it is still done after its caller has stopped waiting. */
export const mustBeDone = ({ kind }: StoreCall): boolean => kind !== 'take' && kind !== 'read';

/** `send` runs a call in a transaction, and gives the result of its `work`. */
export function transactionalStore(send: <T>(call: StoreCall<T>) => Promise<T>): AllowanceStore {
  const call = <T>(kind: StoreCall['kind'], charges: readonly Charge[], work: StoreCall<T>['work']) =>
    send({ kind, charges, work });
  return {
    take(groups) {
      const charges = groups.flat();
      return call(charges.every(({ isSpent }) => isSpent) ? 'spend' : 'take', charges, (states, now) =>
        groups.map((group) => take(group, states, now)),
      );
    },
    refund: (taken) => call('refund', chargesOf(taken), (states, now) => refund(taken, states, now)),
    renew: (taken) => call('renew', chargesOf(taken), (states, now) => renew(taken, states, now)),
    read: (charges) => call('read', charges, (states, now) => read(charges, states, now)),
    history: (charges) => call('read', charges, (states, now) => history(charges, states, now)),
    reset: (charges) => call('reset', charges, (states, now) => reset(charges, states, now)),
  };
}

const idOf = ({ limitId, key }: Charge): string => `${limitId}:${key}`;

/** The ids of the allowances that these calls draw on, each once. */
export function idsOf(calls: readonly StoreCall[]): string[] {
  return [...new Set(calls.flatMap(({ charges }) => charges.map(idOf)))];
}

interface Change {
  readonly id: string;
  readonly state: State;
  /** When it becomes the same as none. For the empty state, that is now. */
  readonly expiry: number;
}

/** Runs the calls in order on `states`, which it changes. Gives each call's result, and what must be saved. */
export function runCalls(
  calls: readonly StoreCall[],
  states: Map<string, State>,
  now: number,
): { results: unknown[]; changes: Change[] } {
  const written = new Map<string, Charge>();
  const table: StateTable = {
    read: (charge) => states.get(idOf(charge)) ?? [],
    write(charge, state) {
      states.set(idOf(charge), state);
      written.set(idOf(charge), charge);
    },
  };
  const results = calls.map((call) => call.work(table, now));
  const changes = [...written].map(([id, charge]) => {
    const state = table.read(charge);
    const expiry = state.length > 0 ? ALGORITHMS[charge.algorithm].expiry(state, charge) : now;
    return { id, state, expiry: Math.ceil(expiry) };
  });
  return { results, changes };
}
