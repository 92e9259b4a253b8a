import { addressKey } from '../platform/address.js';
import type { Args } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { ownViewer } from '../platform/own-claims.js';
import { holdsAny, type Roles } from '../platform/roles.js';
import { disclosing } from '../platform/scope.js';
import type { Caller, Viewer } from '../platform/viewer.js';
import { meaninglessPart, readAnswer, type Keyed } from './key-answers.js';
import type { Limit, LimitScope } from './limit.js';
import type { LimiterOptions } from './options.js';

/** Whose allowance a call draws on, and its size for them. */
export interface Payer {
  readonly name: string;
  readonly max: number;
}

/** As much of a caller as limits look at. */
export interface Party {
  readonly viewer: (Pick<Viewer, 'id'> & Partial<Pick<Viewer, 'roles' | 'limitRoles'>>) | null;
  readonly request: Pick<Caller['request'], 'ip'>;
}

/** Applies `by`, `key`, `tiers` and `exempt`. An exempt call has no payer. */
export class Payers {
  readonly #holders: ReadonlyMap<string, ReadonlySet<string>>;
  readonly #keys: NonNullable<LimiterOptions['keys']>;
  readonly #addresses = new WeakMap<Party['request'], string>();

  constructor(roles: Roles, keys: LimiterOptions['keys'] = {}) {
    this.#holders = new Map(roles.names.map((role) => [role, roles.satisfying([role])]));
    this.#keys = keys;
  }

  /** `keyed` is what the limit's key function gave. */
  of(limit: Limit, party: Party, keyed?: Keyed): Payer | undefined {
    if (this.#isExempt(limit, party)) return undefined;
    const max = keyed?.max ?? limit.tiers.find(({ role }) => this.#holds(party, role))?.max ?? limit.max;
    return { name: keyed ? `key ${keyed.key}` : this.#nameOf(limit, party), max };
  }

  ofCall(limit: Limit, scope: LimitScope, args: Args, object?: unknown): MaybePromise<Payer | undefined> {
    const { caller, context } = scope;
    if (limit.key === undefined || this.#isExempt(limit, caller)) return this.of(limit, caller);
    const [viewer, request] = [ownViewer(caller), caller.request];
    const answer = this.#keys[limit.key]?.(
      disclosing(scope, { viewer, request, object, args, context: context as never }),
    );
    return andThen<unknown, Payer | undefined>(answer, (given) => {
      const keyed = readAnswer(given, `limits.keys.${limit.key} must give`);
      if (!keyed) return undefined;
      const part = meaninglessPart(given, keyed);
      if (part)
        scope.warnings.raise('meaningless-key', limit.coordinate, `limits.keys.${limit.key} gave ${part}`);
      return this.of(limit, caller, keyed);
    });
  }

  #isExempt({ exempt }: Limit, party: Party): boolean {
    return exempt.some((role) => this.#holds(party, role));
  }

  #holds({ viewer }: Party, role: string): boolean {
    const holders = this.#holders.get(role);
    return holders !== undefined && holdsAny(viewer?.limitRoles ?? viewer?.roles ?? [], holders);
  }

  #nameOf({ by }: Limit, { viewer, request }: Party): string {
    if (by === 'EVERYONE') return 'everyone';
    if (by === 'CALLER' && viewer) return `viewer ${viewer.id}`;
    let name = this.#addresses.get(request);
    if (name === undefined) this.#addresses.set(request, (name = `address ${addressKey(request.ip)}`));
    return name;
  }
}
