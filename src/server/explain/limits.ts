// What limits would charge. No store is read, and no key function is called.
import { allowanceOf, chargeOf, unitsOf } from '../../limits/charges.js';
import { configuredLimits, needsOperation } from '../../limits/declare/configured.js';
import type { ChosenOperation } from '../../limits/free-operations.js';
import type { Limit } from '../../limits/limit.js';
import { holderOf, OperationLimits } from '../../limits/operation-limits.js';
import { Payers } from '../../limits/payers.js';
import { capacityOf } from '../../limits/stores/settle.js';
import type { Args, Field } from '../../platform/fields.js';
import type { Caller } from '../../platform/viewer.js';
import type { Api } from '../definition.js';
import { storedLimits } from '../describe/stored.js';
import { limitWords } from '../describe/words.js';
import type { ExplainedLimit } from './types.js';

/** Whom some fields run for. A confined credential has two: itself, and an anonymous caller. */
export interface Reader {
  readonly caller: Caller;
}

/** By allowance, the units of the calls so far that are charged together. */
export type Drawn = Map<string, number>;

export function refuses({ verdict, dryRun }: ExplainedLimit): boolean {
  return verdict === 'refused' && !dryRun;
}

export class LimitExplainer {
  readonly #payers: Payers;
  readonly #configured: readonly Limit[];
  readonly #operationLimits: OperationLimits;

  constructor(private readonly api: Api) {
    const { limits } = api.config;
    this.#payers = new Payers(api.roles, limits?.keys);
    this.#configured = [...configuredLimits('default', limits), ...configuredLimits('budget', limits)];
    this.#operationLimits = new OperationLimits(this.#configured, this.#payers, api);
  }

  ofCall(field: Field, args: Args, caller: Caller, drawn: Drawn = new Map()): ExplainedLimit[] {
    const { limits, dryRunLimits } = this.api;
    return [...(limits.get(field) ?? []), ...(dryRunLimits.get(field) ?? [])].map((limit) =>
      this.#explain(limit, caller, unitsOf(limit, args), args, drawn),
    );
  }

  /** `own` is the operation's reader, and each call has that of its root field. */
  ofOperation(
    calls: readonly { readonly field: Field; readonly reader: Reader }[],
    { identified, own }: { readonly identified: Caller; readonly own: Reader },
    cost: number,
    chosen: ChosenOperation,
  ): ExplainedLimit[] {
    const readers = calls.map(({ reader }) => reader);
    const atGate = identified.viewer?.resource ? own.caller : identified;
    return this.#configured
      .filter((limit) => !this.#operationLimits.spares(limit, calls, chosen))
      .map((limit) => {
        const isBudget = limit.coordinate === 'budget';
        const caller = isBudget || needsOperation(limit) ? holderOf(limit, readers, own).caller : atGate;
        return this.#explain(limit, caller, isBudget ? cost : 1, {}, new Map());
      });
  }

  #explain(limit: Limit, caller: Caller, units: number, args: Args, drawn: Drawn): ExplainedLimit {
    const described = {
      name: limit.name,
      text: limitWords(storedLimits([limit], this.api.roles)),
      units,
      ...(limit.dryRun && { dryRun: true as const }),
    };
    const payer = this.#payers.of(limit, caller);
    if (!payer) return { ...described, verdict: 'allowed' };
    if (limit.key !== undefined) return { ...described, max: payer.max, verdict: 'depends' };
    const charge = chargeOf(limit, payer, units, args);
    const total = (drawn.get(allowanceOf(charge)) ?? 0) + units;
    drawn.set(allowanceOf(charge), total);
    return { ...described, max: payer.max, verdict: total > capacityOf(charge) ? 'refused' : 'allowed' };
  }
}
