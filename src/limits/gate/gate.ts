import { Ranges } from '../../platform/address.js';
import { apiError } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { Monitor, Refusal } from '../../platform/monitor.js';
import { ownViewer, REPEATED, type Caller, type RequestDetails } from '../../platform/viewer.js';
import { SCOPE } from '../../platform/scope.js';
import { configuredLimits, needsOperation } from '../declare/configured.js';
import { withDryRuns, type DryRunParts } from '../dry-run.js';
import { createLimiter, type Limiter, type RefusedCall, type Usage } from '../limiter.js';
import type { LimiterOptions, GateOptions } from '../options.js';
import { MemoryStore } from '../stores/memory.js';
import { watchingOutages } from '../stores/outages.js';
import { BAN, banRef, Bans, withBanReferences, withBans } from './bans.js';

type Listing = 'allowed' | 'blocked' | undefined;

/** What the lists say of an address. The narrower range decides, and a tie blocks. */
function listingsOf({ allow = [], block = [] }: GateOptions): (ip: string | undefined) => Listing {
  const [allowed, blocked] = [new Ranges(allow), new Ranges(block)];
  return (ip) => {
    const [allowing, blocking] = [allowed.closeness(ip), blocked.closeness(ip)];
    if (allowing > blocking) return 'allowed';
    return blocking >= 0 ? 'blocked' : undefined;
  };
}

/** The limiter, charging nothing to these addresses. */
function exempting(limiter: Limiter, isExempt: (ip: string | undefined) => boolean): Limiter {
  return {
    ...limiter,
    chargeRoots: (calls, scope, estimate, chosen) =>
      isExempt(scope.caller.request.ip) ? undefined : limiter.chargeRoots(calls, scope, estimate, chosen),
    transformer(site, next) {
      const limited = limiter.transformer(site, next);
      if (limited === next) return next;
      return (source, args, context, info) => {
        const scope = context[SCOPE];
        if (!isExempt(scope.caller.request.ip)) return limited(source, args, context, info);
        // Stored, this answer would let other callers past the limit too.
        if (!scope.isRoot(info)) scope.reads.unrepeatable('has a nested limit');
        return next(source, args, context, info);
      };
    },
  };
}

/** What the gate needs of an `IncomingRequest`. */
interface Incoming {
  readonly request: RequestDetails;
  /** Not called for a blocked address, nor when nothing here depends on who is calling. */
  caller(): MaybePromise<Caller>;
  readonly usage: Usage[];
  refused(refusal: Refusal, caller: Caller): void;
}

const BLOCKED: Refusal = {
  kind: 'block',
  code: 'FORBIDDEN',
  limit: 'limits.block',
  reason: 'The address is in `limits.block`.',
};

const BANNED: Refusal = {
  kind: 'ban',
  code: 'RATE_LIMITED',
  limit: 'limits.ban',
  reason: 'The caller is banned for a while, since limits refused too many of their requests.',
};

/** What every transport passes before it parses anything: the lists, a ban, then `limits.default`. */
export interface Gate {
  /** Throws `FORBIDDEN`, `RATE_LIMITED` or `SERVICE_UNAVAILABLE`. */
  admit(operations: number, incoming: Incoming): Promise<void>;
  blocks(ip: string | undefined): boolean;
  /** False if it admits everything, so that a transport need not ask. */
  readonly isActive: boolean;
}

interface GateParts extends Omit<DryRunParts, 'isAllowed' | 'gateNames'> {
  readonly options: (LimiterOptions & GateOptions) | undefined;
  readonly monitor: Monitor;
}

/** A caller whom identifying refuses outright still pays, by address. The transport then reports that refusal. */
async function payerOf(incoming: Incoming): Promise<Caller> {
  const { request } = incoming;
  try {
    const found = await incoming.caller();
    // Anyone can collect resource tokens, so holding many must buy no more calls.
    return found.viewer?.resource ? { viewer: null, request } : found;
  } catch {
    return { viewer: null, request };
  }
}

/** The gate, and a limiter that honours the allow list and reports its refusals to the gate. */
export function createGate(given: GateParts): { gate: Gate; limiter: Limiter } {
  const closing = new AbortController();
  const watched = (store: GateParts['shared']) => store && watchingOutages(store, given.log, closing.signal);
  const parts = { ...given, shared: watched(given.shared), quotas: watched(given.quotas) };
  const { options = {}, shared, clock, log, monitor } = parts;
  const listingOf = listingsOf(options);
  const defaults = configuredLimits('default', options);
  const memory = options.ban && new MemoryStore(clock, log);
  const bans = options.ban && memory && new Bans(options.ban, shared, memory);
  // A caller is not to blame for an allowance that others have used up. And a ban would keep them from paying for more quota.
  const blameless = new Set(
    [...parts.limits.values(), defaults, configuredLimits('budget', options)]
      .flat()
      .filter(({ by, period }) => by === 'EVERYONE' || period !== undefined)
      .map(({ name }) => name),
  );

  async function onRefusal({ limit, caller, retryAfter }: RefusedCall): Promise<void> {
    monitor.count?.('limit', limit);
    // A live query that outruns its allowance waits. Other people's writes woke it.
    const isToBlame = !blameless.has(limit) && !(REPEATED in caller.request);
    const banned = bans && isToBlame ? await bans.strike(caller) : false;
    if (banned) log.warn({ requestId: caller.request.id, limit }, 'A caller is banned for a while.');
    await options.onRefusal?.({
      limit,
      viewer: ownViewer(caller),
      request: caller.request,
      retryAfter,
      banned,
    });
  }

  const counting = createLimiter({ ...parts, onRefusal });
  const isAllowed = (ip: string | undefined): boolean => listingOf(ip) === 'allowed';
  const limiter: Limiter = {
    ...(options.allow?.length ? exempting(counting, isAllowed) : counting),
    allowances: (scope) =>
      withBans(counting.allowances(scope, scope && isAllowed(scope.caller.request.ip)), bans, scope),
    references: () => withBanReferences(counting.references(), bans),
    close: () => (closing.abort(), memory?.close(), counting.close()),
  };

  const needsCaller = bans !== undefined || !defaults.every(needsOperation);
  async function admit(operations: number, incoming: Incoming): Promise<void> {
    const listing = listingOf(incoming.request.ip);
    if (listing === 'blocked') {
      monitor.count?.('limit', 'limits.block');
      incoming.refused(BLOCKED, { viewer: null, request: incoming.request });
      throw apiError('FORBIDDEN', 'Requests from your address are refused.');
    }
    if (listing === 'allowed' || !needsCaller) return;
    const caller = await payerOf(incoming);
    const retryAfter = Math.ceil(((await bans?.remainingMs(caller)) ?? 0) / 1000);
    if (retryAfter > 0) {
      monitor.count?.('limit', 'limits.ban');
      incoming.refused({ ...BANNED, allowance: banRef(caller) }, caller);
      const message = `Too many of your requests were refused. Try again in ${retryAfter}s.`;
      throw apiError('RATE_LIMITED', message, { reason: 'BANNED', retryAfter });
    }
    await counting.chargeDefault(operations, {
      caller,
      usage: incoming.usage,
      refused: (refusal) => incoming.refused(refusal, caller),
    });
  }

  const blocks = (ip: string | undefined): boolean => listingOf(ip) === 'blocked';
  return {
    gate: { admit, blocks, isActive: needsCaller || Boolean(options.block?.length) },
    limiter: withDryRuns(limiter, { ...parts, isAllowed, gateNames: bans ? [BAN] : [] }),
  };
}
