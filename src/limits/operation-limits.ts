import type { GraphQLSchema } from 'graphql';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import { chargeOf, type FieldCall, type LimitCharge } from './charges.js';
import { needsOperation } from './declare/configured.js';
import { FreeOperations, SESSION_MUTATIONS, type ChosenOperation } from './free-operations.js';
import type { Limit, LimitScope } from './limit.js';
import type { Payer, Payers } from './payers.js';

/**
 * The scope whose caller pays a limit on the whole operation. There is a choice only with a narrow credential, whose
 * holder is a viewer under some root fields and anonymous under the others.
 */
export function holderOf<S extends Pick<LimitScope, 'caller'>>(
  limit: Limit,
  scopes: readonly S[],
  scope: S,
): S {
  // A tenant key's second scope is the anonymous one, and never pays.
  const holder = scopes.find((other) => other !== scope && other.caller.viewer);
  // A key function may exempt anonymous callers, so a public field beside the others must not hide the credential.
  if (!holder || limit.key !== undefined) return holder ?? scope;
  if (limit.coordinate === 'budget') return scopes.every((other) => other === holder) ? holder : scope;
  // As at the gate: anyone can collect resource tokens, so holding many must buy no more calls.
  return holder.caller.viewer?.resource ? scope : holder;
}

/** The limits of the configuration that are charged with an operation's root fields: the budget, and some of `limits.default`. */
export class OperationLimits {
  readonly #free = new Map<Limit, FreeOperations>();

  constructor(
    private readonly limits: readonly Limit[],
    private readonly payers: Payers,
    { schema, accounts }: { readonly schema: GraphQLSchema; readonly accounts?: object | undefined },
  ) {
    for (const limit of limits.filter(needsOperation)) {
      const sparesSessions = accounts !== undefined && (limit.key ?? limit.period) !== undefined;
      this.#free.set(
        limit,
        new FreeOperations(schema, limit.except, sparesSessions ? SESSION_MUTATIONS : []),
      );
    }
  }

  /** Whether the limit leaves this operation uncounted. */
  spares(limit: Limit, calls: readonly Pick<FieldCall, 'field'>[], chosen: ChosenOperation): boolean {
    return this.#free.get(limit)?.has(calls, chosen) === true;
  }

  chargesOf(
    calls: readonly FieldCall[],
    scope: LimitScope,
    estimate: number,
    chosen: ChosenOperation,
  ): MaybePromise<LimitCharge[]> {
    const scopes = calls.map(({ context }) => context?.[SCOPE] ?? scope);
    const each = this.limits.map((limit) => {
      if (this.spares(limit, calls, chosen)) return undefined;
      const units = limit.coordinate === 'budget' ? Math.ceil(estimate) : 1;
      const payer = this.#payerOf(limit, holderOf(limit, scopes, scope));
      return andThen(payer, (found) => found && chargeOf(limit, found, units));
    });
    return andThen(all(each), (charges) => charges.filter((charge) => charge !== undefined));
  }

  #payerOf(limit: Limit, scope: LimitScope): MaybePromise<Payer | undefined> {
    if (limit.key === undefined) return this.payers.of(limit, scope.caller);
    // A key function that throws at once must not strand the promises of the others.
    return Promise.resolve().then(() => this.payers.ofCall(limit, scope, {}));
  }
}
