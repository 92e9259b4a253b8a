import {
  getNamedType,
  GraphQLBoolean,
  GraphQLError,
  isAbstractType,
  isCompositeType,
  Kind,
  valueFromAST,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Args, Field } from '../../platform/fields.js';
import { ASSUMED_SIZE, bounded, callCost, sizesIn, wholeCost, type Price, type Prices } from './price.js';

const REMEMBERED = 8;

interface Known {
  /** The variables that were read for it. While they are the same, so is the estimate. */
  readonly basis: readonly (readonly [name: string, value: unknown])[];
  readonly estimate: number;
}

/** Text and objects may be huge or secret, so they are not kept. */
function isSmall(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'string');
}

/** One operation's estimates for its latest page sizes, so that a usual request only compares a few numbers. */
export class Estimates {
  readonly #known: Known[] = [];

  constructor(readonly subject: Estimated) {}

  for(variables: Args): number {
    const known = this.#known.find(({ basis }) => basis.every(([name, value]) => variables[name] === value));
    if (known) return known.estimate;
    const read = new Map<string, unknown>();
    const watched = new Proxy(variables, {
      get: (target, name: string) => (read.set(name, target[name]), target[name]),
    });
    const estimate = estimateCost(this.subject, watched);
    if ([...read.values()].every(isSmall) && this.#known.push({ basis: [...read], estimate }) > REMEMBERED)
      this.#known.shift();
    return estimate;
  }
}

function append<V>(lists: Map<string, V[]>, key: string, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

/**
 * Selection sets with their repeats merged, as execution merges them, except across fragments. So each node of a
 * document is in exactly one of these, however often its fragment is spread.
 */
class Selection {
  readonly fields: readonly (readonly [key: string, node: FieldNode, below: Selection])[];
  /** Inline fragments, by the type that they name. */
  readonly conditions: readonly (readonly [type: string, selection: Selection])[];
  readonly spreads = new Set<string>();

  constructor(sets: readonly SelectionSetNode[], isIncluded: (node: SelectionNode) => boolean) {
    const fields = new Map<string, FieldNode[]>();
    const conditions = new Map<string, SelectionSetNode[]>();
    const add = ({ selections }: SelectionSetNode): void => {
      for (const node of selections.filter(isIncluded)) {
        if (node.kind === Kind.FIELD) append(fields, (node.alias ?? node.name).value, node);
        else if (node.kind === Kind.FRAGMENT_SPREAD) this.spreads.add(node.name.value);
        else if (node.typeCondition) append(conditions, node.typeCondition.name.value, node.selectionSet);
        else add(node.selectionSet);
      }
    };
    sets.forEach(add);
    this.fields = Array.from(fields, ([key, nodes]) => {
      const below = nodes.map(({ selectionSet }) => selectionSet).filter((set) => set !== undefined);
      return [key, nodes[0] as FieldNode, below.length > 0 ? new Selection(below, isIncluded) : NOTHING];
    });
    this.conditions = Array.from(conditions, ([type, inner]) => [type, new Selection(inner, isIncluded)]);
  }
}

/** What is below a scalar. */
const NOTHING: Selection = new Selection([], () => true);

export interface Estimated {
  readonly schema: GraphQLSchema;
  readonly prices: Prices;
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>;
  readonly rootType: GraphQLObjectType;
  readonly selectionSet: SelectionSetNode;
}

/** What one object costs: `fixed + perItem * size`, where `size` is that of the page that it stands for. */
interface Cost {
  fixed: number;
  perItem: number;
}

/** What the field above says about an object's own fields. */
interface Parent {
  readonly id: string;
  readonly sizedFields: readonly string[];
  readonly omittedKeys?: Pick<ReadonlySet<string>, 'has'>;
}

/** The size that a call asks for, and the lists of its object that have that size. */
export interface Page {
  readonly size: number;
  readonly sizedFields: readonly string[];
}

const NO_PAGE: Page = { size: 0, sizedFields: [] };

const FREE: Readonly<Cost> = { fixed: 0, perItem: 0 };

type Representations = readonly (Args | null)[];

/** Thousands of aliases can carry one huge list. It is counted only once. */
const counted = new WeakMap<Representations, ReadonlyMap<unknown, number>>();

/** Those that name none of the `known` types are counted together. */
function countByType(
  list: Representations,
  known: ReadonlyMap<unknown, unknown>,
): ReadonlyMap<unknown, number> {
  const earlier = counted.get(list);
  if (earlier) return earlier;
  const counts = new Map<unknown, number>();
  for (const each of list) {
    const name = known.has(each?.__typename) ? each?.__typename : undefined;
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  counted.set(list, counts);
  return counts;
}

/** Works out each selection once for each type that it can meet, so spreading a fragment again adds no work. */
export class Estimator {
  readonly #fragments = new Map<string, Selection>();
  readonly #known = new WeakMap<Selection, Map<string, Cost>>();

  constructor(
    private readonly subject: Estimated,
    private readonly variables: Args,
  ) {}

  select(set: SelectionSetNode): Selection {
    return new Selection([set], (node) => this.#isIncluded(node));
  }

  /** For an interface or union, what its costliest member would. */
  costOf(selection: Selection, type: GraphQLCompositeType, parent: Parent): Cost {
    const known = this.#known.get(selection) ?? new Map<string, Cost>();
    this.#known.set(selection, known);
    const key = `${type.name} ${parent.id}`;
    let most = known.get(key);
    if (most) return most;
    most = { ...FREE };
    for (const member of isAbstractType(type) ? this.subject.schema.getPossibleTypes(type) : [type]) {
      const cost = { ...FREE };
      this.#add(cost, selection, member, parent);
      most.fixed = Math.max(most.fixed, bounded(cost.fixed));
      most.perItem = Math.max(most.perItem, bounded(cost.perItem));
    }
    known.set(key, most);
    return most;
  }

  /** The page that a call gives, for the fields below it. */
  pageOf(field: Field, node: FieldNode): Page {
    const price = this.subject.prices.get(field);
    if (!price) return NO_PAGE;
    const size = sizeOf(price, this.#argumentsOf(field, price, node), node);
    return { size, sizedFields: price.sizing.sizedFields };
  }

  /** What one call costs, with all below it, on an object that stands for this page. */
  costOfCall(
    type: GraphQLObjectType,
    nodes: readonly FieldNode[],
    { size, sizedFields }: Page = NO_PAGE,
  ): number {
    const selection = this.select({ kind: Kind.SELECTION_SET, selections: nodes });
    const { fixed, perItem } = this.costOf(selection, type, { id: sizedFields.join(), sizedFields });
    return wholeCost(fixed + perItem * size);
  }

  #add(total: Cost, selection: Selection, type: GraphQLObjectType, parent: Parent): void {
    for (const [key, node, below] of selection.fields) {
      const field = type.getFields()[node.name.value];
      if (field && !parent.omittedKeys?.has(key))
        this.#addField(total, field, node, below, parent.sizedFields.includes(field.name));
    }
    for (const [condition, inner] of selection.conditions)
      if (this.#applies(condition, type)) this.#add(total, inner, type, parent);
    for (const name of selection.spreads) {
      const fragment = this.subject.fragments[name];
      if (!fragment || !this.#applies(fragment.typeCondition.name.value, type)) continue;
      const inner = this.#fragments.get(name) ?? this.select(fragment.selectionSet);
      this.#fragments.set(name, inner);
      const { fixed, perItem } = this.costOf(inner, type, parent);
      total.fixed += fixed;
      total.perItem += perItem;
    }
  }

  #addField(total: Cost, field: Field, node: FieldNode, below: Selection, isPage: boolean): void {
    const price = this.subject.prices.get(field);
    if (!price) return;
    const args = this.#argumentsOf(field, price, node);
    if (price.representations) return this.#addRepresentations(total, price.representations, args, below);
    const size = sizeOf(price, args, node);
    const { sizedFields } = price.sizing;
    const type = getNamedType(field.type);
    const { fixed, perItem } = isCompositeType(type)
      ? this.costOf(below, type, { id: sizedFields.join(), sizedFields })
      : FREE;
    const item = bounded(
      (price.each + fixed + perItem * size) * ASSUMED_SIZE ** Math.max(0, price.lists - 1),
    );
    total.fixed += callCost(price, args);
    // A list that is asked for a size of its own does not take its page's.
    if (isPage && sizesIn(price.sizing, args).length === 0) total.perItem += item;
    else if (price.lists === 0) total.fixed += item;
    else total.fixed += item * (sizedFields.length > 0 ? ASSUMED_SIZE : size);
  }

  /** Each costs what its own type does. One that names no object type could cost as much as any. */
  #addRepresentations(total: Cost, weights: ReadonlyMap<string, number>, args: Args, below: Selection): void {
    const costs = new Map<unknown, number>();
    for (const [name, weight] of weights) {
      const type = this.subject.schema.getType(name) as GraphQLObjectType;
      costs.set(name, weight + this.costOf(below, type, { id: '', sizedFields: [] }).fixed);
    }
    const most = Math.max(1, ...costs.values());
    for (const [name, count] of countByType((args.representations ?? []) as Representations, weights))
      total.fixed += count * (costs.get(name) ?? most);
  }

  /** Only those that bear on the price, so that an estimate does not depend on a cursor or an id. */
  #argumentsOf(field: Field, { inputs, sizing }: Price, node: FieldNode): Args {
    const args: Args = {};
    for (const { name, type, defaultValue } of field.args) {
      if (!inputs?.has(name) && !sizing.slicing.some(([first]) => first === name)) continue;
      const given = node.arguments?.find((argument) => argument.name.value === name);
      const value = valueFromAST(given?.value, type, this.variables);
      args[name] = value === undefined ? defaultValue : value;
    }
    return args;
  }

  #applies(condition: string, type: GraphQLObjectType): boolean {
    const { schema } = this.subject;
    const named = schema.getType(condition);
    return named === type || (isAbstractType(named) && schema.isSubType(named, type));
  }

  #isIncluded({ directives = [] }: SelectionNode): boolean {
    return directives.every(({ name: { value: name }, arguments: [condition] = [] }) => {
      if (name !== 'skip' && name !== 'include') return true;
      return valueFromAST(condition?.value, GraphQLBoolean, this.variables) !== (name === 'skip');
    });
  }
}

function sizeOf({ sizing, coordinate }: Price, args: Args, node: FieldNode): number {
  if (sizing.slicing.length === 0) return sizing.assumed;
  const sizes = sizesIn(sizing, args);
  if (sizing.requiresOne && sizes.length !== 1) {
    const names = sizing.slicing.map((path) => path.join('.')).join(', ');
    throw new GraphQLError(`${coordinate} needs a size, 0 or more, in exactly one of: ${names}.`, {
      nodes: node,
    });
  }
  return Math.min(sizes.length > 0 ? Math.max(...sizes) : sizing.assumed, sizing.cap);
}

/** What an operation is expected to cost, less the root fields that will not run. Throws if a size is missing. */
export function estimateCost(
  subject: Estimated,
  variables: Args,
  omittedKeys?: Parent['omittedKeys'],
): number {
  const estimator = new Estimator(subject, variables);
  const root = { id: '(root)', sizedFields: [], omittedKeys };
  return wholeCost(estimator.costOf(estimator.select(subject.selectionSet), subject.rootType, root).fixed);
}
