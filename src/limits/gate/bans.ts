import { addressKey } from '../../platform/address.js';
import { digest } from '../../platform/canonical.js';
import { parseDuration } from '../../platform/duration.js';
import { apiError } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { Viewer } from '../../platform/viewer.js';
import type { Allowance, AllowanceOwner, Allowances, LimitScope } from '../limiter.js';
import type { AllowanceReferences } from '../references.js';
import type { Charge, AllowanceStore } from '../stores/store.js';
import type { BanOptions } from '../options.js';

interface BanSubject {
  readonly viewer: Pick<Viewer, 'id' | 'resource'> | null;
  readonly request: { readonly ip: string | undefined };
}

/** Anyone can collect resource tokens, so their holder is banned by address. A string is the key already. */
function keyOf(subject: BanSubject | string): string {
  if (typeof subject === 'string') return subject;
  const { viewer, request } = subject;
  return digest(viewer && !viewer.resource ? `viewer ${viewer.id}` : `address ${addressKey(request.ip)}`);
}

function allowance(name: string, max: number, span: string): (caller: BanSubject | string) => Charge {
  const windowMs = parseDuration(span) ?? 0;
  const limitId = digest(`${name} ${windowMs}`);
  const terms = { algorithm: 'SLIDING_WINDOW', max, windowMs, burst: undefined } as const;
  return (caller) => ({ ...terms, limitId, key: keyOf(caller), units: 1, countsRefusals: false });
}

/** Two allowances for each caller: refusals use up the first, and a ban is the one unit of the second. */
export class Bans {
  readonly #strike: (caller: BanSubject | string) => Charge;
  readonly #ban: (caller: BanSubject | string) => Charge;

  constructor(
    options: BanOptions,
    private readonly shared: AllowanceStore | undefined,
    private readonly local: AllowanceStore,
  ) {
    this.#strike = allowance('strikes', options.after, options.within);
    this.#ban = allowance('ban', 1, options.for);
  }

  /** How long the caller's ban still lasts: 0 if there is none. */
  async remainingMs(caller: BanSubject | string): Promise<number> {
    const [outcome] = await this.#inStore((store) => store.read([this.#ban(caller)]));
    return outcome?.waitMs ?? 0;
  }

  /** Counts a refusal. True if it begins a ban. */
  strike(caller: BanSubject): Promise<boolean> {
    return this.#inStore(async (store) => {
      const [strikes] = await store.take([[this.#strike(caller)]]);
      if (strikes?.[0]?.remaining !== 0) return false;
      const [ban] = await store.take([[this.#ban(caller)]]);
      await store.reset([this.#strike(caller)]);
      return ban?.[0]?.fits === true;
    });
  }

  /** Rejects if the shared store is away, since the ban would then still stand. */
  async lift(caller: BanSubject | string): Promise<void> {
    for (const store of [this.local, this.shared])
      await store?.reset([this.#strike(caller), this.#ban(caller)]);
  }

  async #inStore<T>(work: (store: AllowanceStore) => MaybePromise<T>): Promise<T> {
    try {
      return await work(this.shared ?? this.local);
    } catch {
      // The store reports its own outage.
      return work(this.local);
    }
  }
}

/** What `limits.read` and `limits.reset` call a ban. */
export const BAN = 'ban';

/** Names a caller's ban, as `refOf` names an allowance. */
export const banRef = (caller: BanSubject): string => `${BAN}~${keyOf(caller)}`;

async function readBan(bans: Bans, subject: BanSubject | string): Promise<Allowance> {
  const resetAfter = Math.ceil((await bans.remainingMs(subject)) / 1000);
  return { name: BAN, max: 1, remaining: resetAfter > 0 ? 0 : 1, resetAfter };
}

function lift(bans: Bans, subject: BanSubject | string): Promise<void> {
  return bans.lift(subject).catch(() => {
    throw apiError('SERVICE_UNAVAILABLE', 'The store of rate limits is away. Try again later.');
  });
}

export function withBanReferences(others: AllowanceReferences, bans: Bans | undefined): AllowanceReferences {
  if (!bans) return others;
  return {
    ...others,
    async of(owner) {
      const { viewer = null, ip } = owner;
      const own = viewer || ip !== undefined ? [banRef({ viewer, request: { ip } })] : [];
      return [...(await others.of(owner)), ...own];
    },
    open(reference) {
      const key = /^ban~([\w-]{22})$/.exec(reference)?.[1];
      if (!key) return others.open(reference);
      return {
        limit: undefined,
        belongsTo: (payer) => digest(payer) === key,
        read: () => readBan(bans, key),
        history: () => Promise.resolve([]),
        reset: () => lift(bans, key),
      };
    },
  };
}

/** Makes a ban one more allowance to read and reset: `remaining` is 0 while the ban lasts, and otherwise 1. */
export function withBans(allowances: Allowances, bans: Bans | undefined, scope?: LimitScope): Allowances {
  if (!bans) return allowances;

  function subjectOf(owner: AllowanceOwner = {}): BanSubject {
    scope?.reads.restrict({ maxAge: 0, private: true });
    if (scope && Object.keys(owner).length === 0) return scope.caller;
    if (owner.viewer?.id === undefined && owner.ip === undefined)
      throw new TypeError('Say whose ban is meant: give `viewer` or `ip`.');
    return { viewer: owner.viewer ?? null, request: { ip: owner.ip } };
  }

  return {
    ...allowances,
    async read(name, owner) {
      if (name !== BAN) return allowances.read(name, owner);
      return [await readBan(bans, subjectOf(owner))];
    },
    async reset(name, owner) {
      if (name !== BAN) return allowances.reset(name, owner);
      await lift(bans, subjectOf(owner));
    },
  };
}
