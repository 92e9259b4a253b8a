// Decides, from a field's selection, whether its rows can be plain values, and which properties they need.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import {
  doTypesOverlap,
  getNamedType,
  isAbstractType,
  isCompositeType,
  isObjectType,
  Kind,
  OperationTypeNode,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Rules } from '../auth/read.js';
import { namesPolicy, nodeFieldOf, pathsOf, type Rule } from '../auth/rule.js';
import type { Hints } from '../cache/hints.js';
import type { Constraints } from '../constraints/check.js';
import type { Database } from '../data/database.js';
import { isRelation, isToMany, propertyOf } from '../data/entities.js';
import {
  entityObstacle,
  propertyObstacle,
  reachableFrom,
  relationObstacle,
} from '../data/read/plain/obstacles.js';
import { Layout, type PlanOf, type ReadPlan } from '../data/read/plain/rows.js';
import type { FieldLimits } from '../limits/limit.js';
import type { Field, FieldSite } from '../platform/fields.js';
import type { Log } from '../platform/log.js';
import { SCOPE } from '../platform/scope.js';
import { findResolver, type Finders } from './finder.js';
import { resultOf, type EntityNames } from './options.js';

interface PlanScope {
  readonly operation: OperationDefinitionNode | undefined;
  /** True while a result is made for the cache, which serves it to other selections too. */
  readonly isApart: boolean;
}

type Fragments = GraphQLResolveInfo['fragments'];

/** The check on output resolves an edge's node and applies its rules, whether or not it is selected. */
const EDGE_NODE: FieldNode = { kind: Kind.FIELD, name: { kind: Kind.NAME, value: 'node' } };

/** What a selection asks of its objects. */
class Needs {
  readonly properties = new Set<EntityProperty>();
  /** Why the project's code has to get these objects as entities. */
  reason: string | undefined;
  /** The entities that such code, here or further down, can reach from what it gets, each with its reason. */
  readonly reached = new Map<EntityMetadata, string>();
  /** In a connection or an edge: what is asked of each row, by the type that it is shown as. */
  readonly rows = new Map<GraphQLNamedType, Needs>();
  hasEdges = false;
  hasCount = false;
  /** The relations that can be loaded with their owners, each with all the nodes that select it. */
  readonly relations = new Map<
    EntityProperty,
    { readonly site: FieldSite; readonly nodes: Set<FieldNode> }
  >();
  /** True if a directive here or further down may leave something out. */
  mayBeSkipped = false;

  add(other: Needs): this {
    for (const property of other.properties) this.properties.add(property);
    this.reason ??= other.reason;
    this.hasEdges ||= other.hasEdges;
    this.hasCount ||= other.hasCount;
    for (const [type, needs] of other.rows) this.addRows(type, needs);
    for (const [property, { site, nodes }] of other.relations) this.addRelation(property, site, nodes);
    this.mayBeSkipped ||= other.mayBeSkipped;
    return this.reach(other.reached);
  }

  addRelation(property: EntityProperty, site: FieldSite, nodes: Iterable<FieldNode>): void {
    const known = this.relations.get(property) ?? { site, nodes: new Set<FieldNode>() };
    for (const node of nodes) known.nodes.add(node);
    this.relations.set(property, known);
  }

  addRows(type: GraphQLNamedType, needs: Needs): void {
    this.rows.set(type, (this.rows.get(type) ?? new Needs()).add(needs));
  }

  reach(reached: Iterable<readonly [EntityMetadata, string]>): this {
    for (const [meta, reason] of reached) if (!this.reached.has(meta)) this.reached.set(meta, reason);
    return this;
  }
}

/** A field's plans, by its nodes in turn, since fragments may select it more than once. */
interface PlanTree {
  readonly next: WeakMap<FieldNode, PlanTree>;
  /** Or else why its rows are entities. */
  plan?: ReadPlan | string;
}

interface Planned {
  readonly sites: readonly FieldSite[];
  readonly rules: Rules;
  readonly limits: FieldLimits;
  readonly dryRunLimits: FieldLimits;
  readonly hints: Hints;
  readonly constraints: Constraints;
  readonly finders: Finders;
}

/** A plan is made once for a selection, and serves every caller. So it takes no notice of variables, or of `@skip`. */
export class ReadPlanner {
  readonly #entities: EntityNames;
  /** The fields to which the project gave a resolver. */
  readonly #resolved: ReadonlySet<Field>;
  readonly #enforced = new Map<Field, Field['resolve']>();
  readonly #needs = new WeakMap<SelectionSetNode, Map<GraphQLObjectType, Needs>>();
  readonly #told = new Set<string>();

  /** Make it before any resolver is wrapped, and call `seal` afterwards. With a log, it says why rows are entities. */
  constructor(
    private readonly checked: Planned,
    private readonly database: Database,
    private readonly log: Log | undefined,
  ) {
    this.#entities = { has: (name) => database.entity(name) !== undefined };
    const fields = checked.sites.map(({ field }) => field);
    this.#resolved = new Set(fields.filter(({ resolve }) => resolve && resolve !== findResolver));
  }

  /** A resolver that changes after this has been wrapped by a plugin, which may look at its object. */
  seal(): void {
    for (const { field } of this.checked.sites) this.#enforced.set(field, field.resolve);
  }

  readonly planOf = (site: FieldSite): PlanOf => {
    const { field } = site;
    const plans: PlanTree = { next: new WeakMap() };
    return (context, info, quietly) => {
      const { operation, isApart } = (context as { [SCOPE]: PlanScope })[SCOPE];
      if (isApart || operation?.operation !== OperationTypeNode.QUERY) return undefined;
      // Otherwise the caller is some other resolver, and not the executor.
      const isOwnCall =
        info.operation === operation &&
        info.parentType === site.type &&
        info.fieldNodes[0]?.name.value === field.name;
      if (!isOwnCall) return undefined;
      let tree = plans;
      for (const node of info.fieldNodes) {
        if (!tree.next.has(node)) tree.next.set(node, { next: new WeakMap() });
        tree = tree.next.get(node)!;
      }
      const plan = this.#isHooked(field)
        ? 'a plugin has a field hook'
        : (tree.plan ??= this.#plan(site, info.fieldNodes, info.fragments, true));
      if (typeof plan !== 'string') return plan;
      if (!quietly) this.#tell(site, plan);
      return undefined;
    };
  };

  #isHooked(field: Field): boolean {
    return field.resolve !== this.#enforced.get(field);
  }

  #tell({ coordinate, field }: FieldSite, reason: string): void {
    if (!this.log) return;
    const message = `${coordinate} reads ${resultOf(field.type, this.#entities).type.name} as entities: ${reason}.`;
    if (!this.#told.has(message)) this.log.info(message);
    this.#told.add(message);
  }

  #plan(
    site: FieldSite,
    nodes: readonly FieldNode[],
    fragments: Fragments,
    withRelations: boolean,
  ): ReadPlan | string {
    const { name } = resultOf(site.field.type, this.#entities).type;
    const meta = this.database.entity(name);
    if (!meta) return `no entity is named ${name}`;
    const onEntities = (reason: string): void => this.#tell(site, reason);
    const needs = this.#ofField(site.field, meta, nodes, fragments);
    if (needs.reason) return needs.reason;
    const relations = new Map<EntityProperty, ReadPlan>();
    for (const [property, relation] of withRelations && !needs.mayBeSkipped ? needs.relations : []) {
      const plan = this.#plan(relation.site, [...relation.nodes], fragments, false);
      if (typeof plan !== 'string' && plan.layout.meta === property.targetMeta) relations.set(property, plan);
    }
    const layout = new Layout(meta, needs.properties, this.database.driver, relations);
    return {
      layout,
      needsEdges: needs.hasEdges,
      needsCount: needs.hasCount && !needs.mayBeSkipped,
      onEntities,
    };
  }

  /** What is asked of the rows that a field gives, whether by themselves, in a list or in a connection. */
  #ofField(
    field: Field,
    meta: EntityMetadata | undefined,
    nodes: readonly FieldNode[],
    fragments: Fragments,
  ): Needs {
    const { gives, type } = resultOf(field.type, this.#entities);
    const needs = this.#ofType(getNamedType(field.type), nodes, fragments);
    for (const [shownAs, rows] of gives === 'connection' ? [...needs.rows] : []) {
      if (shownAs !== type) needs.reason ??= `its nodes are also given as ${shownAs.name}`;
      needs.add(rows);
    }
    if (!meta) return needs;

    if (type.name !== meta.className || !isObjectType(type))
      needs.reason ??= `${type.name} is not an entity's object type`;
    needs.reason ??= entityObstacle(meta, this.database.driver) ?? needs.reached.get(meta.root);
    const { reason } = needs;
    return reason ? needs.reach([...reachableFrom(meta)].map((other) => [other, reason])) : needs;
  }

  #ofType(type: GraphQLNamedType, nodes: readonly FieldNode[], fragments: Fragments): Needs {
    const { schema, types } = this.checked.rules;
    const needs = new Needs();
    for (const one of isAbstractType(type) ? schema.getPossibleTypes(type) : [type].filter(isObjectType)) {
      if (one.isTypeOf) needs.reason ??= `${one.name} has isTypeOf`;
      this.#addRules(needs, one, one.name, types.get(one) ?? []);
      for (const { selectionSet } of nodes)
        if (selectionSet) needs.add(this.#ofSet(one, selectionSet, fragments));
    }
    return needs;
  }

  #ofSet(type: GraphQLObjectType, set: SelectionSetNode, fragments: Fragments): Needs {
    const known = this.#needs.get(set) ?? new Map<GraphQLObjectType, Needs>();
    let needs = known.get(type);
    if (needs) return needs;
    this.#needs.set(set, known.set(type, (needs = new Needs())));
    const { schema } = this.checked.rules;
    for (const node of set.selections) {
      if (node.directives?.length) needs.mayBeSkipped = true;
      if (node.kind === Kind.FIELD) {
        this.#addField(needs, type, node, fragments);
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments[node.name.value];
      const on = fragment?.typeCondition ? schema.getType(fragment.typeCondition.name.value) : type;
      if (fragment && isCompositeType(on) && doTypesOverlap(schema, on, type))
        needs.add(this.#ofSet(type, fragment.selectionSet, fragments));
    }
    return needs;
  }

  #addField(needs: Needs, type: GraphQLObjectType, node: FieldNode, fragments: Fragments): void {
    const field: Field | undefined = type.getFields()[node.name.value];
    if (!field) return;
    const { rules, limits, dryRunLimits } = this.checked;
    const coordinate = `${type.name}.${field.name}`;
    const guard = rules.fields.get(field);
    if (this.#resolved.has(field) || this.#isHooked(field)) needs.reason ??= `${coordinate} has a resolver`;
    if ([limits, dryRunLimits].some((each) => each.get(field)?.some(({ key }) => key)))
      needs.reason ??= `a limit of ${coordinate} has a key function`;
    if (guard?.inputs.length) needs.reason ??= `an argument of ${coordinate} has a rule`;
    this.#addRules(needs, type, coordinate, guard?.rules ?? []);
    this.#addRules(needs, type, coordinate, rules.dryRuns.get(field)?.rules ?? []);

    const given = getNamedType(field.type);
    const meta = this.database.entity(type.name);
    const property = meta && this.#addProperty(needs, meta, field.name);
    const target = property && isRelation(property) ? property.targetMeta : undefined;
    if (!isCompositeType(given)) {
      if (target) needs.reason ??= `${coordinate} shows a relation as a scalar`;
      if (!meta && ['edges', 'nodes', 'node'].includes(field.name))
        needs.reason ??= `${coordinate} shows rows as a scalar`;
      if (!meta && field.name === 'totalCount' && this.#runsAtOnce(field)) needs.hasCount = true;
    } else if (!meta && field.name === 'edges' && !this.#entities.has(given.name)) {
      needs.add(this.#ofType(given, [node], fragments)).hasEdges = true;
      if (nodeFieldOf(field)) this.#addField(needs, given as GraphQLObjectType, EDGE_NODE, fragments);
    } else {
      const held = target ?? this.database.entity(resultOf(field.type, this.#entities).type.name);
      const below = this.#ofField(field, held, [node], fragments);
      needs.reach(below.reached).mayBeSkipped ||= below.mayBeSkipped;
      const site = { type, field, coordinate, root: undefined };
      if (meta && property && target && this.#runsAtOnce(field) && this.#loadsWhole(field, meta, property))
        needs.addRelation(property, site, [node]);
      if (!meta && (field.name === 'nodes' || field.name === 'node')) needs.addRows(given, below);
    }
  }

  /** True if nothing has to happen, and nothing can be refused, before the field reads. */
  #runsAtOnce(field: Field): boolean {
    const { rules, limits, hints, constraints } = this.checked;
    if (constraints.fields.has(field)) return false;
    return !rules.fields.get(field)?.rules.length && !limits.has(field) && !hints.get(field)?.tags.length;
  }

  #loadsWhole(field: Field, meta: EntityMetadata, relation: EntityProperty): boolean {
    const isPaged =
      this.checked.finders.has(field) || resultOf(field.type, this.#entities).gives === 'connection';
    return !isPaged && !(isToMany(relation) && relationObstacle(meta, relation));
  }

  #addProperty(needs: Needs, meta: EntityMetadata, name: string): EntityProperty | undefined {
    const property = propertyOf(meta, name);
    needs.reason ??= propertyObstacle(meta, name);
    if (property) needs.properties.add(property);
    return property;
  }

  #addRules(needs: Needs, type: GraphQLObjectType, coordinate: string, rules: readonly Rule[]): void {
    if (rules.some(namesPolicy)) needs.reason ??= `the rule of ${coordinate} has a policy`;
    const meta = this.database.entity(type.name);
    for (const { from, steps } of rules.flatMap(pathsOf)) {
      if (from !== 'object') continue;
      if (meta) this.#addProperty(needs, meta, String(steps[0]));
      else needs.reason ??= `the rule of ${coordinate} looks at its object`;
    }
  }
}
