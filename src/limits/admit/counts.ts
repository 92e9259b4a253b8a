import { apiError } from '../../platform/errors.js';
import { all, andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { LimitCharge } from '../charges.js';
import type { Usage } from '../limit.js';
import type { AllowanceStore, Outcome, PeriodCount, Taken } from '../stores/store.js';
import { UnrecordedUsage } from './unrecorded.js';

/** A charge that a store has answered. Refunds and renewals go to that store. */
export interface ChargeResult {
  readonly charge: LimitCharge;
  readonly store: AllowanceStore;
  readonly receipt: number;
  /** Until the same charge would fit. */
  readonly waitMs: number;
  readonly usage: Usage;
  /** A quota's running period. */
  readonly period: PeriodCount | undefined;
}

/** Some or all of a charge's units. */
export interface Portion {
  readonly result: ChargeResult;
  readonly units: number;
}

/** The wait to suggest for a CONCURRENT limit: a call usually ends long before its lease would expire. */
const LEASE_GUESS_MS = 1000;

export const isLease = ({ charge }: ChargeResult): boolean => charge.algorithm === 'CONCURRENT';
const isAdmitted = (answer: GroupResult): boolean =>
  Array.isArray(answer) && !answer.some(({ usage }) => usage.refused);
export const whole = (result: ChargeResult): Portion => ({ result, units: result.charge.units });

function takenOf({ result: { charge, receipt }, units }: Portion): Taken {
  return { charge, receipt, units };
}

function resultOf(charge: LimitCharge, store: AllowanceStore, outcome: Outcome | undefined): ChargeResult {
  if (!outcome) throw new Error('The limit store left a charge unanswered.');
  const { fits, remaining, receipt, period } = outcome;
  const lease = charge.algorithm === 'CONCURRENT';
  const guess = (ms: number): number => (lease && Number.isFinite(ms) ? Math.min(ms, LEASE_GUESS_MS) : ms);
  return {
    charge,
    store,
    receipt,
    period,
    waitMs: guess(outcome.waitMs),
    usage: {
      name: charge.limit.name,
      max: charge.max,
      windowMs: lease ? undefined : period ? period.end - period.start : charge.windowMs,
      remaining,
      resetMs: guess(outcome.resetMs),
      refused: !fits,
      retryAfter: undefined,
    },
  };
}

/** The same call fits only when every limit has room, so the refusal with the longest wait speaks for all. */
export function blockerOf(results: readonly ChargeResult[]): ChargeResult | undefined {
  let longest: ChargeResult | undefined;
  for (const result of results)
    if (result.usage.refused && (!longest || result.waitMs > longest.waitMs)) longest = result;
  return longest;
}

type Group = readonly LimitCharge[];

/** A result for each charge of a group, or the error for a group that may not be counted without its store. */
export type GroupResult = ChargeResult[] | Error;

function resultsOf(answer: GroupResult | undefined): ChargeResult[] {
  if (Array.isArray(answer)) return answer;
  throw answer ?? new Error('The limit store left a charge unanswered.');
}

/** The charges whose units were taken. */
function countedIn(answer: GroupResult): ChargeResult[] {
  if (answer instanceof Error) return [];
  return isAdmitted(answer)
    ? answer
    : answer.filter(({ charge, usage }) => usage.refused && charge.countsRefusals);
}

function unavailable({ limit }: LimitCharge): Error {
  return apiError(
    'SERVICE_UNAVAILABLE',
    `The limit "${limit.name}" cannot be reached now. Try again shortly.`,
  );
}

/** What `onOutage` makes of a group: the charges to count in this process, or a refusal. */
function inOutage(group: Group): Group | Error {
  const denied = group.find(({ limit }) => limit.onOutage === 'DENY');
  return denied ? unavailable(denied) : group.filter(({ limit }) => limit.onOutage === 'LOCAL');
}

/** A group that is already refused, or is empty, does not reach the store. */
function takeIn(store: AllowanceStore, groups: readonly (Group | Error)[]): MaybePromise<GroupResult[]> {
  const asked = groups.filter((group): group is Group => !(group instanceof Error) && group.length > 0);
  return andThen(asked.length > 0 ? store.take(asked) : [], (outcomes) => {
    let next = 0;
    return groups.map((group) => {
      if (group instanceof Error) return group;
      const answered = group.length > 0 ? outcomes[next++] : [];
      return group.map((charge, index) => resultOf(charge, store, answered?.[index]));
    });
  });
}

async function readIn(store: AllowanceStore, charges: Group): Promise<ChargeResult[]> {
  const outcomes = charges.length > 0 ? await store.read(charges) : [];
  return charges.map((charge, index) => resultOf(charge, store, outcomes[index]));
}

/** Sends each charge to the store that should count it now, by its `local`, `period` and `onOutage`. */
export class Counts {
  /** In the order of charging. A quota comes last, so that a call which a window refuses never touches it. */
  readonly #stores: readonly AllowanceStore[];
  readonly #unrecorded: UnrecordedUsage;

  /** `shared` and `quotas` log their own failures, and may be the same store. */
  constructor(
    private readonly memory: AllowanceStore,
    private readonly shared: AllowanceStore = memory,
    private readonly quotas: AllowanceStore = shared,
  ) {
    this.#stores = [...new Set([memory, shared, quotas])];
    this.#unrecorded = new UnrecordedUsage(quotas);
  }

  /** Each group is taken whole or not at all. */
  take(groups: readonly Group[]): MaybePromise<GroupResult[]> {
    if (this.#stores.length === 1) return takeIn(this.memory, groups);
    const stores = this.#stores.filter((store) =>
      groups.some((group) => group.some((charge) => this.#storeOf(charge) === store)),
    );
    return stores.length > 1
      ? this.#takeInEach(stores, groups)
      : this.#takeIn(stores[0] ?? this.memory, groups);
  }

  /** Throws where `take` would give an error. */
  takeOne(group: Group): MaybePromise<ChargeResult[]> {
    return andThen(this.take([group]), ([result]) => resultsOf(result));
  }

  /** Takes units that are used already, whether they fit or not. */
  spend(charge: LimitCharge): MaybePromise<ChargeResult[]> {
    return this.takeOne([this.#unrecorded.asSpent(charge)]);
  }

  /** Never rejects. What an absent store is not given back expires there by itself. */
  refund(portions: readonly Portion[]): MaybePromise<unknown> {
    for (const { result, units } of portions)
      if (result.period && result.store !== this.quotas) this.#unrecorded.add(result.charge, -units);
    return this.#byStore(portions, (store, own) =>
      andThen(store.refund(own.map(takenOf)), (outcomes) => {
        for (const [index, { result }] of own.entries()) {
          const { remaining, resetMs } = resultOf(result.charge, store, outcomes[index]).usage;
          Object.assign(result.usage, { remaining, resetMs });
        }
      }),
    );
  }

  /** Never rejects. */
  renew(leases: readonly ChargeResult[]): MaybePromise<unknown> {
    return this.#byStore(leases.map(whole), (store, own) => store.renew(own.map(takenOf)));
  }

  /** What `take` would say. */
  async read(charges: Group): Promise<ChargeResult[]> {
    const results = await this.#inEach(charges, (store, own) =>
      readIn(store, own).catch(() => {
        const rest = inOutage(own);
        if (rest instanceof Error) throw rest;
        return readIn(this.memory, rest);
      }),
    );
    return results.flat().sort((a, b) => charges.indexOf(a.charge) - charges.indexOf(b.charge));
  }

  /** Whatever `onOutage` says, it rejects while the store is away: this process does not know the past. */
  async history(quota: LimitCharge): Promise<PeriodCount[]> {
    try {
      return (await this.#storeOf(quota).history([quota]))[0] ?? [];
    } catch {
      throw unavailable(quota);
    }
  }

  /** Also forgets what this process counted during an outage. */
  async reset(charges: Group): Promise<void> {
    this.#unrecorded.forget(charges);
    await this.memory.reset(charges);
    await this.#inEach(charges, async (store, own) => {
      try {
        if (store !== this.memory) await store.reset(own);
      } catch {
        throw unavailable(own[0]!);
      }
    });
  }

  close(): Promise<void> {
    return this.#unrecorded.close();
  }

  #storeOf({ limit }: LimitCharge): AllowanceStore {
    return limit.local ? this.memory : limit.period ? this.quotas : this.shared;
  }

  #partIn(store: AllowanceStore, group: Group): Group {
    return group.filter((charge) => this.#storeOf(charge) === store);
  }

  #inEach<T>(charges: Group, work: (store: AllowanceStore, own: Group) => Promise<T>): Promise<T[]> {
    const stores = new Set(charges.map((charge) => this.#storeOf(charge)));
    return Promise.all([...stores].map((store) => work(store, this.#partIn(store, charges))));
  }

  #takeIn(store: AllowanceStore, groups: readonly Group[]): MaybePromise<GroupResult[]> {
    return store === this.memory ? takeIn(store, groups) : this.#takeShared(store, groups);
  }

  async #takeShared(shared: AllowanceStore, groups: readonly Group[]): Promise<GroupResult[]> {
    try {
      return await takeIn(shared, groups);
    } catch {
      const answers = await takeIn(this.memory, groups.map(inOutage));
      for (const { charge } of answers.flatMap(countedIn))
        if (charge.period) this.#unrecorded.add(charge, charge.units);
      return answers;
    }
  }

  /** Two stores cannot act as one. So a group goes from one to the next, and a refusal refunds what it took before. */
  async #takeInEach(stores: readonly AllowanceStore[], groups: readonly Group[]): Promise<GroupResult[]> {
    let answers: GroupResult[] = groups.map(() => []);
    for (const store of stores) {
      const parts = groups.map((group, i) =>
        isAdmitted(answers[i] ?? []) ? this.#partIn(store, group) : [],
      );
      const undone: Portion[] = [];
      answers = (await this.#takeIn(store, parts)).map((answer, i) => {
        const earlier = answers[i] ?? [];
        if (earlier instanceof Error) return earlier;
        if (!isAdmitted(answer)) undone.push(...earlier.map(whole));
        return answer instanceof Error ? answer : [...earlier, ...answer];
      });
      await this.refund(undone);
    }
    return answers;
  }

  #byStore(
    portions: readonly Portion[],
    work: (store: AllowanceStore, own: readonly Portion[]) => MaybePromise<void>,
  ): MaybePromise<unknown> {
    const stores = new Set(portions.map(({ result }) => result.store));
    return all(
      [...stores].map((store) => {
        const own = portions.filter(({ result }) => result.store === store);
        return work(store, own)?.catch(() => {});
      }),
    );
  }
}
