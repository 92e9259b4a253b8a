import { apiError } from '../../platform/errors.js';
import type { AllowanceOwner, Allowances, LimitScope } from '../limiter.js';
import type { Bans, Party } from './bans.js';

const NAME = 'ban';

/** Makes a ban one more allowance to read and reset: it has room for one, which is gone while the ban lasts. */
export function withBans(allowances: Allowances, bans: Bans | undefined, scope?: LimitScope): Allowances {
  if (!bans) return allowances;

  function partyOf(owner: AllowanceOwner = {}): Party {
    scope?.reads.restrict({ maxAge: 0, private: true });
    if (scope && Object.keys(owner).length === 0) return scope.caller;
    if (owner.viewer?.id === undefined && owner.ip === undefined)
      throw new TypeError('Say whose ban is meant: give `viewer` or `ip`.');
    return { viewer: owner.viewer ?? null, request: { ip: owner.ip } };
  }

  return {
    async read(name, owner) {
      if (name !== NAME) return allowances.read(name, owner);
      const resetAfter = Math.ceil((await bans.remainingMs(partyOf(owner))) / 1000);
      return [{ name, max: 1, remaining: resetAfter > 0 ? 0 : 1, resetAfter }];
    },
    async reset(name, owner) {
      if (name !== NAME) return allowances.reset(name, owner);
      await bans.lift(partyOf(owner)).catch(() => {
        throw apiError('SERVICE_UNAVAILABLE', 'The store of rate limits is away. Try again later.');
      });
    },
  };
}
