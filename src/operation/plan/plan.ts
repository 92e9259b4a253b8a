import {
  isNonNullType,
  Kind,
  visit,
  type DocumentNode,
  type FieldNode,
  type GraphQLObjectType,
  type OperationDefinitionNode,
} from 'graphql';
import { collectFields } from '../../platform/graphql-internals.js';
import type { FieldGuard } from '../../auth/read.js';
import { mayBeStored } from '../../cache/hints.js';
import { Estimates } from '../../limits/cost/estimate.js';
import type { Args, Field } from '../../platform/fields.js';
import type { CheckedSchema } from '../../schema/build.js';
import type { ScopedContext } from '../context/context.js';
import { fragmentsOf, isIntrospection, type Fragments } from '../document/shape.js';
import type { FieldsByKey } from '../execute/size/bytes.js';
import type { Variables } from './variables.js';

/** One key of the response's root. Every alias is one. */
export interface RootCall {
  readonly key: string;
  readonly field: Field;
  readonly node: FieldNode;
  readonly guard: FieldGuard | undefined;
  /** If this field fails, the whole answer is null. */
  readonly essential: boolean;
}

/** The same, with one request's arguments. */
export interface Call extends RootCall {
  readonly args: Args;
  /** The operation's own, unless a narrow credential counts under this field. */
  readonly context: ScopedContext;
}

/** What an operation needs before anything runs. Fields left out by `@skip` or `@include` are not in it. */
export class Plan {
  readonly calls: readonly RootCall[];
  /** Whether the root also asks for `__typename` or introspection, which need no rule. */
  readonly asksMeta: boolean;
  /** The root's `__schema` and `__type` fields, if it has any. */
  readonly introspection: FieldsByKey | undefined;
  readonly #hints: CheckedSchema['hints'];
  /** Empty unless the operation is a query. */
  readonly #queried: readonly Field[];

  constructor(
    { schema, rules, hints }: CheckedSchema,
    rootType: GraphQLObjectType,
    collected: ReturnType<typeof collectFields>,
    readonly estimates: Estimates,
  ) {
    const calls: RootCall[] = [];
    let introspection: Map<string, readonly [FieldNode, ...FieldNode[]]> | undefined;
    for (const [key, [node, ...rest]] of collected) {
      if (!node) continue;
      const field = rootType.getFields()[node.name.value];
      if (field)
        calls.push({
          key,
          field,
          node,
          guard: rules.fields.get(field),
          essential: isNonNullType(field.type),
        });
      else if (isIntrospection(node)) (introspection ??= new Map()).set(key, [node, ...rest]);
    }
    this.calls = calls;
    this.asksMeta = calls.length < collected.size;
    this.introspection = introspection;
    this.#hints = hints;
    this.#queried = rootType === schema.getQueryType() ? calls.map(({ field }) => field) : [];
  }

  /** Whether every root field has a `maxAge`. It turns true when their resolvers are seen to set one. */
  get isStorable(): boolean {
    return mayBeStored(this.#hints, this.#queried);
  }
}

const PLANS_FOR_ONE_OPERATION = 4;

/** The plans of one operation: one for each way that its variables switch fields on and off. */
class OperationPlans {
  readonly #fragments: Fragments;
  readonly #estimates: Estimates;
  /** The variables that `@skip` and `@include` read. */
  readonly #switches: string[];
  readonly #plans = new Map<string, Plan>();

  constructor(
    private readonly checked: CheckedSchema,
    document: DocumentNode,
    private readonly operation: OperationDefinitionNode,
    private readonly rootType: GraphQLObjectType,
  ) {
    const fragments = (this.#fragments = fragmentsOf(document));
    const { schema, prices } = checked;
    this.#estimates = new Estimates({
      schema,
      prices,
      fragments,
      rootType,
      selectionSet: operation.selectionSet,
    });
    const switches = new Set<string>();
    if (operation.variableDefinitions?.length && document.loc?.source.body.includes('@') !== false) {
      visit(document, {
        Directive({ name, arguments: [condition] = [] }) {
          const isSwitch = name.value === 'skip' || name.value === 'include';
          if (isSwitch && condition?.value.kind === Kind.VARIABLE) switches.add(condition.value.name.value);
        },
      });
    }
    this.#switches = [...switches];
  }

  for(variables: Variables): Plan {
    const key = this.#switches.map((name) => String(variables[name])).join();
    const known = this.#plans.get(key);
    if (known) return known;
    const { checked, operation, rootType } = this;
    const fields = collectFields(
      checked.schema,
      this.#fragments,
      variables,
      rootType,
      operation.selectionSet,
    );
    const plan = new Plan(checked, rootType, fields, this.#estimates);
    if (this.#plans.size < PLANS_FOR_ONE_OPERATION) this.#plans.set(key, plan);
    return plan;
  }
}

export class Planner {
  readonly #operations = new WeakMap<OperationDefinitionNode, OperationPlans>();

  constructor(private readonly checked: CheckedSchema) {}

  plan(
    document: DocumentNode,
    operation: OperationDefinitionNode,
    rootType: GraphQLObjectType,
    variables: Variables,
  ): Plan {
    let plans = this.#operations.get(operation);
    if (!plans) {
      plans = new OperationPlans(this.checked, document, operation, rootType);
      this.#operations.set(operation, plans);
    }
    return plans.for(variables);
  }
}
