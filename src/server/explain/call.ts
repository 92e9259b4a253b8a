// One call of a field, through the checks that its wrappers make, in their order.
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import {
  getArgumentValues,
  getNamedType,
  GraphQLError,
  type FieldNode,
  type GraphQLNamedType,
} from 'graphql';
import { conditionFor, hasPolicy, type Condition } from '../../auth/condition.js';
import { callerUnder } from '../../auth/dry-run.js';
import { errorFor } from '../../auth/refusal.js';
import { suppliedRules } from '../../auth/inputs.js';
import { ACTIONS, declaredTypesOf, nodeFieldOf, type Action, type Rule } from '../../auth/rule.js';
import type { CacheDependencies } from '../../cache/dependencies.js';
import { describeViolation, inputRefusal, type Violation } from '../../constraints/check.js';
import type { GatewayCheck } from '../../federation/gateway.js';
import type { BoundFinder } from '../../find/bind.js';
import { readArguments } from '../../find/resolve.js';
import type { Variables } from '../../operation/plan/variables.js';
import {
  isEntitiesField,
  listsAround,
  type Args,
  type Field,
  type FieldSite,
} from '../../platform/fields.js';
import type { Caller } from '../../platform/viewer.js';
import type { Api } from '../definition.js';
import { refuses, type Drawn, type LimitExplainer } from './limits.js';
import { filterOf, kindsOf, type RowKind } from './rows.js';
import { deciderWords, explainRules, remainderOf, type Call } from './rules.js';
import type { ExplainedField, ExplainedLimit, ExplainedRule } from './types.js';

export interface CallParts {
  readonly api: Api;
  /** Only its metadata is read. Undefined if the project has no entity. */
  readonly driver: AbstractSqlDriver | undefined;
  readonly gateway: GatewayCheck | undefined;
  readonly finders: ReadonlyMap<Field, BoundFinder>;
  readonly limits: LimitExplainer;
}

/** What the calls of one operation share. */
export interface Asked {
  readonly coerced: Variables;
  readonly supplied: Variables;
  readonly reads: CacheDependencies;
}

interface CallPlace {
  readonly site: FieldSite;
  readonly node: FieldNode;
  readonly caller: Caller;
  /** The caller with their credential, even if it does not count here. */
  readonly identified: Caller;
  /** The field that gave its object. Undefined for the operation's own root fields. */
  readonly parent: Field | undefined;
  /** Set for those, since they are charged together. */
  readonly drawn: Drawn | undefined;
}

/** `authorize` and `charge` come before execution for a root field. */
type Stage = 'authorize' | 'charge' | 'resolve';

export class ExplainedCall {
  refusal: { readonly stage: Stage; readonly reason: string } | undefined;
  /** Whether a policy, or the lack of a gateway's secret, could refuse it at `authorize`. */
  isInDoubt = false;
  /** The types whose objects it may give to this viewer, so that what is selected on them is reached. */
  readonly shown = new Set<string>();

  readonly #doubts: string[] = [];
  readonly #rules: ExplainedRule[] = [];
  readonly #violations: string[] = [];
  readonly #call: Call;
  #limits: ExplainedLimit[] = [];
  #rowFilter: ExplainedField['rowFilter'];

  constructor(
    private readonly parts: CallParts,
    private readonly asked: Asked,
    private readonly place: CallPlace,
  ) {
    const { field } = place.site;
    let args: Args = {};
    // A variable that has a default may still be null where null is not allowed.
    this.#catchingBadInput('authorize', () => (args = getArgumentValues(field, place.node, asked.coerced)));
    this.#call = { field, args };
    if (parts.api.accounts && place.site.coordinate === 'Session.account') {
      this.#doubts.push('It is read as the account that has signed in, whoever called.');
      return;
    }
    this.#checkRules();
    this.#checkConstraints();
    this.#checkLimits();
    this.#checkFind();
    this.#checkResult();
    this.#checkWrites();
  }

  get explanation(): Omit<ExplainedField, 'path' | 'cost' | 'cache'> {
    const reason = this.refusal?.reason ?? [...new Set(this.#doubts)].join(' ');
    return {
      coordinate: this.place.site.coordinate,
      verdict: this.refusal ? 'refused' : reason ? 'depends' : 'allowed',
      ...(reason && { reason }),
      rules: this.#rules,
      ...(this.#rowFilter !== undefined && { rowFilter: this.#rowFilter }),
      violations: this.#violations,
      limits: this.#limits,
    };
  }

  #checkRules(): void {
    const { site, node, caller } = this.place;
    const { fields, dryRuns, inputTypes } = this.parts.api.rules;
    const { rules = [], precheck = [], inputs = [] } = fields.get(site.field) ?? {};
    if (this.parts.gateway?.fields.has(site.field)) {
      this.isInDoubt = true;
      this.#doubts.push("It answers only a gateway that sends the project's secret.");
    }

    const own = this.#judge(rules);
    if (precheck.length > 0) this.asked.reads.viewer();
    const mayRead = precheck.length === 0 || conditionFor(precheck, caller.viewer) !== false;
    this.#require(mayRead && own, site.coordinate, [...precheck, ...rules]);
    for (const rule of suppliedRules(inputs, inputTypes, node, this.asked.supplied))
      this.#require(this.#judge([rule]), rule.place?.coordinate ?? site.coordinate, [rule]);

    for (const rule of dryRuns.get(site.field)?.rules ?? []) {
      // As if it alone were made real.
      const tried = explainRules([rule, ...rules], callerUnder(rule, this.place, this.place), this.#call)[0]!;
      this.#rules.push({ ...tried, dryRun: true });
    }
  }

  #checkConstraints(): void {
    const { site, node } = this.place;
    const call = { field: site.field, node, args: this.#call.args };
    const error = inputRefusal(this.parts.api.constraints, call, this.asked);
    if (!error) return;
    this.#violations.push(...(error.extensions.violations as Violation[]).map(describeViolation));
    this.#refuse('authorize', error.message);
  }

  #checkLimits(): void {
    const { site, caller, drawn, parent } = this.place;
    // A call that may be refused must not count against the others.
    this.#limits = this.parts.limits.ofCall(
      site.field,
      this.#call.args,
      caller,
      this.refusal || this.isInDoubt ? undefined : drawn,
    );
    if (parent && this.parts.api.limits.has(site.field))
      this.asked.reads.unrepeatable('charges a nested limit');
    const tooSmall = this.#limits.find(refuses);
    if (tooSmall) this.#refuse('charge', `It asks more of the limit ${tooSmall.name} than that ever allows.`);
  }

  /** Filtering or sorting by a field needs that field's rules. */
  #checkFind(): void {
    const { finders, driver } = this.parts;
    const finder = finders.get(this.place.site.field);
    if (!finder || !driver) return;
    this.#catchingBadInput('resolve', () => {
      const { guards } = readArguments(finder, this.#call.args, driver.getPlatform());
      for (const { coordinate, rules } of new Map(guards.map((one) => [one.coordinate, one])).values())
        this.#require(this.#judge(rules) === true, coordinate, rules, 'resolve');
    });
  }

  /** A list leaves out an object that fails its type's rules, and an edge goes with its node. A lone object is refused. */
  #checkResult(): void {
    const { site, parent } = this.place;
    const { field } = site;
    if (isEntitiesField(site)) this.#doubts.push('Each representation is judged as a call on its type.');

    const type = getNamedType(field.type);
    const own = this.#kinds(type, 'READ');
    const nodeType = declaredTypesOf(field)[1] ?? getNamedType(nodeFieldOf(field)?.type);
    const ofNodes = nodeType ? this.#kinds(nodeType, 'READ') : [];
    this.#list([...own, ...ofNodes]);
    this.#rowFilter = filterOf(ofNodes) ?? filterOf(own);
    if (this.refusal) return;

    const checked = nodeFieldOf(field) ? [...own, ...ofNodes] : own;
    for (const { rules, condition } of checked) this.#noteRead(rules, condition);
    for (const { name, condition } of own) if (condition !== false) this.shown.add(name);
    const conditions = own.map(({ condition }) => condition);
    const isSifted = listsAround(field.type) > 0 || nodeFieldOf(parent) === field;
    if (isSifted || conditions.every((condition) => condition === true)) return;
    const deciders = deciderWords(conditions);
    this.#doubts.push(
      `It gives only an object that the viewer may read${deciders && `, going by ${deciders}`}.`,
    );
  }

  /** What a resolver writes is not known. The likeliest is the type that it gives. */
  #checkWrites(): void {
    const { field, root } = this.place.site;
    if (root !== 'mutation') return;
    const { enforcement } = this.parts.api.rules;
    for (const action of ACTIONS.filter((each) => each !== 'READ')) {
      const kinds = this.#kinds(getNamedType(field.type), action).filter(
        ({ name }) => enforcement.get(name) !== 'output',
      );
      this.#list(kinds);
      if (kinds.some(({ condition }) => condition !== true))
        this.#doubts.push('What it writes must pass the rules of its type.');
    }
  }

  #kinds(type: GraphQLNamedType, action: Action): RowKind[] {
    const { api, driver } = this.parts;
    return kindsOf(type, action, this.place.caller.viewer, api.rules, driver?.getMetadata());
  }

  /** Lists each of the types' rules once, with the actions that it is for. */
  #list(kinds: readonly RowKind[]): void {
    for (const { rules } of kinds) {
      const explained = explainRules(rules, this.place.caller, this.#call);
      for (const [index, rule] of explained.entries()) {
        const on = rules[index]?.written.on;
        const text = on ? `to ${on.join(' or ').toLowerCase()}: ${rule.text}` : rule.text;
        if (!this.#rules.some((other) => other.coordinate === rule.coordinate && other.text === text))
          this.#rules.push({ ...rule, text });
      }
    }
  }

  /** Lists rules that are checked together, and gives what is left of them. */
  #judge(rules: readonly Rule[]): Condition {
    const { caller } = this.place;
    const condition = remainderOf(rules, caller.viewer, this.#call);
    this.#rules.push(...explainRules(rules, caller, this.#call));
    this.#noteRead(rules, condition);
    return condition;
  }

  #noteRead(rules: readonly Rule[], condition: Condition): void {
    if (rules.length > 0) this.asked.reads.viewer();
    if (hasPolicy(condition)) this.asked.reads.unrepeatable('may need a policy');
  }

  #require(
    condition: Condition,
    coordinate: string,
    rules: readonly Rule[],
    stage: Stage = 'authorize',
  ): void {
    if (condition === true) return;
    if (condition === false)
      return this.#refuse(stage, errorFor(this.place.caller, coordinate, rules, 'access').message);
    this.isInDoubt = true;
    this.#doubts.push(`It is decided by ${deciderWords([condition])}.`);
  }

  #refuse(stage: Stage, reason: string): void {
    this.refusal ??= { stage, reason };
  }

  #catchingBadInput(stage: Stage, work: () => unknown): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof GraphQLError)) throw error;
      this.#violations.push(error.message);
      this.#refuse(stage, error.message);
    }
  }
}
