// The Limits view.
import { isIP } from 'node:net';
import type { Limit } from '../../limits/limit.js';
import type { AllowanceReferences, ReferencedAllowance } from '../../limits/references.js';
import type { OperationScope } from '../../operation/context/scope.js';
import { addressKey } from '../../platform/address.js';
import { apiError } from '../../platform/errors.js';
import type { Args } from '../../platform/fields.js';
import { storedLimits } from '../describe/stored.js';
import { limitWords } from '../describe/words.js';
import { locationOf } from './access.js';
import type { ConsoleParts } from './parts.js';
import type { RecordedRefusal } from './refusals.js';

export interface Owner {
  /** With accounts, an email address will do. */
  readonly viewerId?: string | null;
  readonly roles?: readonly string[] | null;
  readonly ip?: string | null;
  readonly key?: string | null;
  readonly everyone?: boolean | null;
  readonly args?: Args | undefined;
}

/** A reference shows no owner, so an id may add one, such as `viewer 42`. It is believed only if the two fit. */
export const allowanceId = (reference: string, payer: string | undefined): string =>
  payer ? `${reference} ${payer}` : reference;

interface Opened {
  readonly reference: string;
  readonly stored: ReferencedAllowance;
  readonly payer: string | undefined;
}

const BAN = {
  name: 'ban',
  coordinate: 'ban',
  text: 'a ban, after too many refusals',
  by: 'CALLER',
  isQuota: false,
  identityArgs: [],
};

/** Whose it is, as far as its limit tells. */
function someOwnerOf(limit: Limit | undefined): string {
  const kinds = { CALLER: 'one caller', IP: 'one address', EVERYONE: 'everyone' };
  const who =
    limit?.key === undefined ? kinds[limit?.by ?? 'CALLER'] : `the callers who share one "${limit.key}" key`;
  return limit?.identityArgs.length ? `${who}, for one value of the arguments` : who;
}

const usedOf = ({
  used,
  max,
  remaining,
}: {
  used?: number | undefined;
  max: number;
  remaining: number;
}): number => used ?? max - remaining;

const iso = (time: number): string => new Date(time).toISOString();

export class ConsoleAllowances {
  readonly #references: AllowanceReferences;

  constructor(private readonly parts: ConsoleParts) {
    this.#references = parts.handlerParts.limiter.references();
  }

  limits(): object[] {
    return this.#references.limits.map((limit) => this.#shownLimit(limit));
  }

  async of({ viewerId: named, roles, ip, key, everyone, args }: Owner): Promise<object[]> {
    if (ip && isIP(ip) === 0) throw apiError('BAD_USER_INPUT', '`ip` must be an IPv4 or IPv6 address.');
    const account = named ? await this.parts.accounts?.find(named) : undefined;
    const viewerId = account?.id ?? named;
    const payers = [
      viewerId && `viewer ${viewerId}`,
      ip && `address ${addressKey(ip)}`,
      key && `key ${key}`,
      everyone && 'everyone',
    ].filter((payer) => typeof payer === 'string' && payer !== '') as string[];
    if (payers.length === 0)
      throw apiError(
        'BAD_USER_INPUT',
        'Say whose allowances are meant: give `viewerId`, `ip`, `key` or `everyone`.',
      );
    const viewer = viewerId ? { id: viewerId, roles: roles ?? account?.roles } : undefined;
    const owner = { viewer, ip: ip || undefined, key: key || undefined, everyone: everyone === true, args };
    const each = (await this.#references.of(owner)).flatMap(
      (reference) => this.#open(reference, payers) ?? [],
    );
    return Promise.all(each.map((opened) => this.#shown(opened)));
  }

  async find(id: string): Promise<object | undefined> {
    const opened = this.#openId(id);
    return opened && this.#shown(opened);
  }

  async reset(
    id: string,
    requestId: string | null | undefined,
    { caller, log }: OperationScope,
  ): Promise<object> {
    const { viewer, request } = caller;
    const opened = this.#openId(id);
    if (!opened)
      throw apiError('BAD_USER_INPUT', 'No limit has that allowance. It may have left the schema.', {
        argument: 'id',
      });
    const { reference, stored, payer } = opened;
    const { limit } = stored;
    const refusal = await this.#refusalOf(reference, requestId);
    const before = await stored.read();
    await stored.reset();
    // A key may be a secret.
    const owner = (limit?.key === undefined ? payer : undefined) ?? someOwnerOf(limit);
    const details = {
      limit: limit?.name ?? BAN.name,
      owner,
      allowance: reference,
      used: before && usedOf(before),
      max: before?.max,
      refusal: refusal && { requestId: refusal.requestId, viewerId: refusal.viewerId },
    };
    // First, so that the reset leaves a trace even if the audit log cannot be written.
    log.warn({ ...details, viewerId: viewer?.id }, 'An allowance was reset in the console.');
    const accountId = /^viewer (.*)$/s.exec(owner)?.[1];
    await this.parts.accounts?.audit({ viewer, request }, 'ALLOWANCE_RESET', accountId, details);
    return this.#shown(opened);
  }

  /** A request id comes from the page's address, so it counts only if this allowance is on record as refusing it. */
  async #refusalOf(
    reference: string,
    requestId: string | null | undefined,
  ): Promise<RecordedRefusal | undefined> {
    if (!requestId) return undefined;
    const { items } = await this.parts.feed.refusals.read({ requestId });
    return items.find(({ allowanceId }) => allowanceId === reference);
  }

  #openId(id: string): Opened | undefined {
    const [reference = ''] = id.split(' ', 1);
    return this.#open(reference, [id.slice(reference.length + 1)]);
  }

  #open(reference: string, payers: readonly string[]): Opened | undefined {
    const stored = this.#references.open(reference);
    return stored && { reference, stored, payer: payers.find((payer) => stored.belongsTo(payer)) };
  }

  async #shown({ reference, stored, payer }: Opened): Promise<object> {
    const { limit } = stored;
    const standing = await stored.read();
    // With `onOutage: ALLOW`, nothing is counted meanwhile.
    if (!standing)
      throw apiError('SERVICE_UNAVAILABLE', 'The store of rate limits is away. Try again later.');
    return {
      ...standing,
      id: allowanceId(reference, payer),
      limit: limit ? this.#shownLimit(limit) : BAN,
      owner: payer ?? someOwnerOf(limit),
      used: usedOf(standing),
      refusal: ({ requestId }: { requestId?: string | null }) => this.#refusalOf(reference, requestId),
      history: async () =>
        (await stored.history()).map(({ start, end, used, max }, index) => ({
          start: iso(start),
          end: iso(end),
          used,
          max: index === 0 ? standing.max : max,
        })),
    };
  }

  #shownLimit(limit: Limit): object {
    const { api } = this.parts;
    const { name, coordinate, key, by, period, identityArgs } = limit;
    return {
      name,
      coordinate,
      text: limitWords(storedLimits([limit], api.roles)),
      by: key === undefined ? by : 'KEY',
      keyName: key,
      isQuota: period !== undefined,
      identityArgs: identityArgs.map((path) => path.join('.')),
      location: locationOf(limit.place),
    };
  }
}
