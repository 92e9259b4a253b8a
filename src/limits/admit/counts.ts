import { apiError } from '../../platform/errors.js';
import { all, andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { LimitCharge } from '../charges.js';
import type { LimitStore } from '../stores/store.js';
import { drawOf, isAdmitted, takenOf, whole, type Draw, type Portion } from './draw.js';
import type { OutageLog } from './outage-log.js';

type Group = readonly LimitCharge[];

/** A group's draws, or the error for a group that may not be counted without its store. */
export type Answer = Draw[] | Error;

export function drawsOf(answer: Answer | undefined): Draw[] {
  if (Array.isArray(answer)) return answer;
  throw answer ?? new Error('The limit store left a charge unanswered.');
}

const onlyAnswer = ([answer]: readonly Answer[]): Draw[] => drawsOf(answer);
const isLocal = ({ limit }: LimitCharge): boolean => limit.local;
const isShared = ({ limit }: LimitCharge): boolean => !limit.local;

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
function takeIn(store: LimitStore, groups: readonly (Group | Error)[]): MaybePromise<Answer[]> {
  const asked = groups.filter((group): group is Group => !(group instanceof Error) && group.length > 0);
  return andThen(asked.length > 0 ? store.take(asked) : [], (outcomes) => {
    let next = 0;
    return groups.map((group) => {
      if (group instanceof Error) return group;
      const answered = group.length > 0 ? outcomes[next++] : [];
      return group.map((charge, index) => drawOf(charge, store, answered?.[index]));
    });
  });
}

async function readIn(store: LimitStore, charges: Group): Promise<Draw[]> {
  const outcomes = charges.length > 0 ? await store.read(charges) : [];
  return charges.map((charge, index) => drawOf(charge, store, outcomes[index]));
}

/** Sends each charge to the store that should count it now, by its `local` and `onOutage`. */
export class Counts {
  constructor(
    private readonly memory: LimitStore,
    private readonly shared: LimitStore | undefined,
    private readonly outages: OutageLog,
  ) {}

  /** Each group is taken whole or not at all. */
  take(groups: readonly Group[]): MaybePromise<Answer[]> {
    const { memory, shared } = this;
    if (!shared || groups.every((group) => group.every(isLocal))) return takeIn(memory, groups);
    if (groups.every((group) => group.every(isShared))) return this.#takeShared(shared, groups);
    return this.#takeInBoth(shared, groups);
  }

  /** `take` for one group that is not empty. Nearly every request comes this way, so it makes few promises and lists. */
  takeOne(group: Group): MaybePromise<Draw[]> {
    const { memory, shared } = this;
    if (!shared || !group.every(isShared)) return andThen(this.take([group]), onlyAnswer);
    return Promise.resolve(shared.take([group])).then(
      ([outcomes]) => {
        this.outages.answered();
        return group.map((charge, index) => drawOf(charge, shared, outcomes?.[index]));
      },
      (error: unknown) => {
        this.outages.failed(error);
        return andThen(takeIn(memory, [inOutage(group)]), onlyAnswer);
      },
    );
  }

  /** Never rejects. What an absent store is not given back expires there by itself. */
  refund(portions: readonly Portion[]): MaybePromise<unknown> {
    return this.#byStore(portions, (store, own) =>
      andThen(store.refund(own.map(takenOf)), (outcomes) => {
        for (const [index, { draw }] of own.entries()) {
          const { remaining, resetMs } = drawOf(draw.charge, store, outcomes[index]).usage;
          Object.assign(draw.usage, { remaining, resetMs });
        }
      }),
    );
  }

  /** Never rejects. */
  renew(leases: readonly Draw[]): MaybePromise<unknown> {
    return this.#byStore(leases.map(whole), (store, own) => store.renew(own.map(takenOf)));
  }

  /** What `take` would say. */
  async read(charges: Group): Promise<Draw[]> {
    const { memory, shared } = this;
    if (!shared) return readIn(memory, charges);
    const there = await readIn(shared, charges.filter(isShared)).catch((error: unknown) => {
      this.outages.failed(error);
      const rest = inOutage(charges.filter(isShared));
      if (rest instanceof Error) throw rest;
      return readIn(memory, rest);
    });
    const draws = [...there, ...(await readIn(memory, charges.filter(isLocal)))];
    return draws.sort((a, b) => charges.indexOf(a.charge) - charges.indexOf(b.charge));
  }

  /** Also forgets what this process counted during an outage. */
  async reset(charges: Group): Promise<void> {
    await this.memory.reset(charges);
    const first = charges.find(isShared);
    try {
      if (first) await this.shared?.reset(charges.filter(isShared));
    } catch (error) {
      this.outages.failed(error);
      if (first) throw unavailable(first);
    }
  }

  async #takeShared(shared: LimitStore, groups: readonly Group[]): Promise<Answer[]> {
    try {
      const answers = await takeIn(shared, groups);
      this.outages.answered();
      return answers;
    } catch (error) {
      this.outages.failed(error);
      return takeIn(this.memory, groups.map(inOutage));
    }
  }

  /** Two stores cannot act as one. Memory goes first, because a refund there cannot fail. */
  async #takeInBoth(shared: LimitStore, groups: readonly Group[]): Promise<Answer[]> {
    const locals = groups.map((group) => group.filter(isLocal));
    const here = (await takeIn(this.memory, locals)).map(drawsOf);
    const rest = groups.map((group, index) => (isAdmitted(here[index] ?? []) ? group.filter(isShared) : []));
    return (await this.#takeShared(shared, rest)).map((there, index) => {
      const own = here[index] ?? [];
      if (there instanceof Error || !isAdmitted(there)) void this.refund(own.map(whole));
      return there instanceof Error ? there : [...own, ...there];
    });
  }

  #byStore(
    portions: readonly Portion[],
    work: (store: LimitStore, own: readonly Portion[]) => MaybePromise<void>,
  ): MaybePromise<unknown> {
    const stores = new Set(portions.map(({ draw }) => draw.store));
    return all(
      [...stores].map((store) => {
        const own = portions.filter(({ draw }) => draw.store === store);
        if (store === this.memory) return work(store, own);
        return (async () => work(store, own))().catch((error: unknown) => this.outages.failed(error));
      }),
    );
  }
}
