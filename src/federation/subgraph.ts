// What the directives mean for a representation, worked out once.
import { getNamedType, isInterfaceType, isObjectType, type GraphQLNamedType } from 'graphql';
import { reachableRules } from '../auth/inputs.js';
import { SIGNED_IN, type AuthDefault, type FieldGuard, type Rules } from '../auth/read.js';
import { namesPolicy, pathsOf, type Rule } from '../auth/rule.js';
import { ruleUses } from '../auth/rule-uses.js';
import type { Hints } from '../cache/hints.js';
import { readHints } from '../cache/read.js';
import { typesUnder } from '../cache/tags.js';
import type { Prices } from '../limits/cost/price.js';
import { readPrices } from '../limits/cost/read.js';
import type { FieldLimits } from '../limits/limit.js';
import type { LimiterOptions } from '../limits/options.js';
import { readLimits } from '../limits/read.js';
import { rootKind, type Field, type FieldSite } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { merged, type FieldSet } from './field-sets.js';
import { serviceSdl, type Published } from './publish.js';
import { externalSites, type Federation, type KeyedType } from './read.js';

export interface GuardedType extends KeyedType {
  /** All that its fields require. */
  readonly required: FieldSet;
  /** The type's rules for reading, or else the one that `auth.default` gives. */
  readonly rules: readonly Rule[];
  /** Whether `__resolveReference` may see the required values: only if no rule could be judged on what it makes of them. */
  readonly sharesRequired: boolean;
}

export interface Subgraph {
  /** Undefined if no type has a resolvable key. */
  readonly entitiesField: Field | undefined;
  readonly types: ReadonlyMap<string, GuardedType>;
  /** The fields whose values another subgraph holds. */
  readonly externals: readonly FieldSite[];
  readonly sdl: string;
}

interface Policy {
  readonly rules: Rules;
  readonly limits: FieldLimits;
  readonly dryRunLimits: FieldLimits;
  readonly prices: Prices;
  readonly hints: Hints;
}

interface Options extends Omit<Published, 'schema' | 'link'> {
  readonly default: AuthDefault;
  readonly limits: LimiterOptions | undefined;
}

/** The rules that are judged on an object of this type: its own, and its fields'. */
function rulesOn(type: GraphQLNamedType, { types, fields, origins, inputTypes }: Rules): Rule[] {
  const guards = Object.values(isObjectType(type) ? type.getFields() : {}).flatMap(
    (field) => fields.get(field) ?? [],
  );
  return [
    ...(types.get(type) ?? []),
    ...guards.flatMap(({ rules, inputs }) => [...rules, ...reachableRules(inputs, inputTypes)]),
  ].filter((rule) => origins.has(rule));
}

function judgesObjects(type: GraphQLNamedType, rules: Rules): boolean {
  return !rootKind(rules.schema, type) && rulesOn(type, rules).some(readsObject);
}

function readsObject(rule: Rule): boolean {
  return pathsOf(rule).some(({ from }) => from === 'object') || namesPolicy(rule);
}

function guard(keyed: KeyedType, rules: Rules, fallback: AuthDefault): GuardedType {
  const { type, requires, isPublic } = keyed;
  const required = merged([...requires.values()].flat());
  const needsSignIn = isObjectType(type) && !isPublic && fallback !== 'public';
  return {
    ...keyed,
    required,
    rules: rules.types.get(type) ?? (needsSignIn ? [SIGNED_IN] : []),
    sharesRequired:
      !typesUnder(rules.schema, type).some((each) => judgesObjects(each, rules)) &&
      !required.some(({ field }) => rules.fields.has(field)),
  };
}

/** An interface needs no rule, since each of its types does. */
function ruleProblems({ type, isPublic }: GuardedType, rules: Rules, needsRule: boolean): string[] {
  if (isInterfaceType(type)) return [];
  if (rules.types.has(type))
    return isPublic ? [`${type.name} has both @public and a rule for reading it. Keep one.`] : [];
  if (isPublic || !needsRule) return [];
  return [
    `${type.name} has a @key and no rule for reading it, and _entities gives it to whoever knows a key. Add @auth, or @public if anyone may read it.`,
  ];
}

/** Paths that could only be followed into what a caller sent. */
function pathProblems(guarded: GuardedType, rules: Rules): Problem[] {
  const { type, keys, required, resolveReference } = guarded;
  const isLoaded = resolveReference !== undefined || rules.enforcement.get(type.name) === 'rows';
  const names = (set: FieldSet): string[] => set.map(({ field }) => field.name);
  const inKeys = keys.flatMap(({ fields }) => names(fields));
  return (isObjectType(type) ? rulesOn(type, rules) : []).flatMap((rule) =>
    pathsOf(rule).flatMap(({ from, steps }) => {
      const [first = ''] = steps;
      if (from !== 'object' || inKeys.includes(first)) return [];
      const { node, coordinate } = rules.origins.get(rule)!;
      const start = `The path "${steps.join('.')}" in @auth on ${coordinate}`;
      if (names(required).includes(first))
        return problemAt(
          node,
          `${start} starts at a value that @requires takes from the caller. Judge the rule on a value that this subgraph holds.`,
        );
      if (isLoaded) return [];
      return problemAt(
        node,
        `${start} leads nowhere in _entities, where a ${type.name} is only its key. Give ${type.name} an entity or a __resolveReference.`,
      );
    }),
  );
}

/** A field with `@requires` may build its result from the caller's values. */
function requiresProblems(
  { type, requires, resolveReference, sharesRequired }: GuardedType,
  rules: Rules,
): Problem[] {
  return [...requires.keys()].flatMap((field) => {
    const coordinate = `${type.name}.${field.name}`;
    const problems: string[] = [];
    if (resolveReference && !sharesRequired && !field.resolve)
      problems.push(
        `${coordinate} has @requires and no resolver. Rules are judged on what ${type.name}.__resolveReference gives, so that gets only the key. Give the field a resolver, whose parent has the required values.`,
      );
    const isMade = ({ name }: GraphQLNamedType): boolean =>
      (rules.enforcement.get(name) ?? 'output') === 'output';
    const judged = typesUnder(rules.schema, getNamedType(field.type), isMade).find(
      (each) => isObjectType(each) && isMade(each) && judgesObjects(each, rules),
    );
    if (judged)
      problems.push(
        `${coordinate} has @requires and leads to ${judged.name}, whose rule could then be judged on the caller's values. Move the rule to ${coordinate}, or list ${judged.name} in auth.manual if it is never made from them.`,
      );
    return problems.map((message) => problemAt(field.astNode?.name, message));
  });
}

/** Limits, prices and hints, with those of each type's representations added. */
function withRepresentations(
  { source, types }: Federation,
  policy: Policy,
  field: Field,
  options: Options,
): Omit<Policy, 'rules'> {
  const sites = types.filter(({ type }) => isObjectType(type)).map(({ site }) => site);
  const calls = { ...source, sites };
  // Their problems have been reported, with the rest of the schema's.
  const own = readLimits(calls, options.limits);
  const { prices } = readPrices(calls, new Map());
  const { hints } = readHints(calls, new Map());

  // The query type's limits count each representation as they would a root field.
  const limitsOf = (kind: 'limits' | 'dryRunLimits'): FieldLimits => {
    const counted = policy[kind]
      .get(field)
      ?.map((limit) => ({ ...limit, arrayLengthField: ['representations'] }));
    return new Map([...policy[kind], ...own[kind], ...(counted ? [[field, counted] as const] : [])]);
  };
  const price = policy.prices.get(field)!;
  const weights = new Map(sites.map((site) => [site.type.name, prices.get(site.field)!.each]));
  // Each representation then narrows this to its own type's hint.
  const maxAge = Math.max(0, ...sites.map((site) => hints.get(site.field)?.maxAge ?? 0));
  const hint = {
    tags: policy.hints.get(field)?.tags ?? [],
    maxAge,
    staleWhileRevalidate: Math.max(
      0,
      ...sites.map((site) => hints.get(site.field)?.staleWhileRevalidate ?? 0),
    ),
    isDefault: maxAge === 0,
    private: policy.hints.ofType(source.schema.getQueryType()!).scope === 'PRIVATE',
  };
  return {
    limits: limitsOf('limits'),
    dryRunLimits: limitsOf('dryRunLimits'),
    prices: new Map([
      ...policy.prices,
      ...prices,
      [
        field,
        {
          ...price,
          each: 0,
          sizing: { ...price.sizing, slicing: [['representations']] },
          representations: weights,
        },
      ],
    ]),
    hints: {
      ...policy.hints,
      get: (each) => (each === field ? hint : (policy.hints.get(each) ?? hints.get(each))),
    },
  };
}

export function guardSubgraph(
  federation: Federation,
  policy: Policy,
  options: Options,
): { checked: Partial<Policy> & { subgraph: Subgraph }; problems: Problem[] } {
  const { source, link } = federation;
  const { schema } = source;
  const { rules } = policy;
  const query = schema.getQueryType();
  const entitiesField = query?.getFields()._entities;
  const types = federation.types.map((keyed) => guard(keyed, rules, options.default));
  // A rule on the query type does not reach `_entities`, which must not become the way round it.
  const queryRules = (query ? [query, ...query.getInterfaces()] : []).flatMap((type) =>
    ruleUses(source, type),
  );
  const needsRule = options.default === 'explicit' || queryRules.length > 0;
  const problems = types.flatMap((guarded) => [
    ...ruleProblems(guarded, rules, needsRule).map((message) =>
      problemAt(guarded.type.astNode?.name, message),
    ),
    ...pathProblems(guarded, rules),
    ...requiresProblems(guarded, rules),
  ]);
  const subgraph = {
    entitiesField,
    types: new Map(types.map((guarded) => [guarded.type.name, guarded])),
    externals: externalSites(source, link, options.given),
    // Now, before the policy is added to the descriptions.
    sdl: serviceSdl({ ...options, schema, link }),
  };
  const adjusted = entitiesField && withRepresentations(federation, policy, entitiesField, options);
  // As a root field's do, a type's rules say which narrow credentials count for it.
  const guards = types
    .filter(({ type, rules: own }) => isObjectType(type) && own.length > 0)
    .map(({ site, rules: own }): [Field, FieldGuard] => [
      site.field,
      { site: { ...site, root: 'query' }, rules: own, inputs: [], declared: [], precheck: [] },
    ]);
  const withGuards = { ...rules, fields: new Map([...rules.fields, ...guards]) };
  return { checked: { ...adjusted, rules: withGuards, subgraph }, problems };
}
