import {
  getNamedType,
  isInputObjectType,
  isInterfaceType,
  isLeafType,
  type ConstDirectiveNode,
  type GraphQLInterfaceType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import type { EntityDefinition } from '../data/entities.js';
import { outlineEntities } from '../data/orm/outline.js';
import {
  declarationsOf,
  rootKind,
  typesWithFields,
  type Annotated,
  type AnnotatedSchema,
  type Field,
  type FieldSite,
} from '../platform/fields.js';
import { placeOf, problemAt, suggest, type Problem } from '../platform/problems.js';
import {
  compileRule,
  ruleProblems,
  declaredTypesOf,
  type Action,
  type PolicyFunction,
  type RowRules,
  type Rule,
} from './rule.js';
import { dryRunUses, ruleUses } from './rule-uses.js';
import { guardedInputTypes, guardsAmong, type GuardedInputTypes, type InputGuard } from './inputs.js';

export type AuthDefault = 'explicit' | 'authenticated' | 'public';

/** Everything that is checked before a field's resolver runs. */
export interface FieldGuard {
  readonly site: FieldSite;
  /** The field's own, and those of the scalar or enum that it gives. */
  readonly rules: readonly Rule[];
  readonly inputs: readonly InputGuard[];
  /** The rules of the declared type. */
  readonly declared: readonly Rule[];
  /** The part of `declared` for which the field is refused at once, if the viewer can pass it for no object. */
  readonly precheck: readonly Rule[];
}

/**
 * How a type's rules reach its data. `rows`: they guard its entity. `resolvers`: it is listed in `auth.manual`.
 * `output`: they are only checked on what fields return, as they are for every type.
 */
type Enforcement = 'rows' | 'resolvers' | 'output';

export interface Rules {
  readonly schema: GraphQLSchema;
  /** Only the fields that need a check. */
  readonly fields: ReadonlyMap<Field, FieldGuard>;
  /** The fields that have an `@auth(dryRun: true)`, with those rules alone. They are in `origins`, and nowhere else. */
  readonly dryRuns: ReadonlyMap<Field, FieldGuard>;
  /** The rules for reading object and interface types, their interfaces' included. A root type's rules are in its fields. */
  readonly types: ReadonlyMap<GraphQLNamedType, readonly Rule[]>;
  /** By the name of each object or interface type that has any: the rules for each action on the entity of that name. */
  readonly rows: RowRules;
  /** By the name of every object and interface type but the roots. */
  readonly enforcement: ReadonlyMap<string, Enforcement>;
  readonly inputTypes: GuardedInputTypes;
  /** The root fields of `accounts.tenantKeys.fields`. */
  readonly listedForTenantKeys: readonly Field[];
  /** Where each rule is written, for start-up problems. */
  readonly origins: ReadonlyMap<Rule, { readonly node: ConstDirectiveNode; readonly coordinate: string }>;
}

export interface RuleOptions {
  readonly policies: ReadonlyMap<string, PolicyFunction>;
  readonly default: AuthDefault;
  /** The types whose resolvers enforce their rules. */
  readonly manual: readonly string[];
  readonly tenantKeyFields?: readonly string[];
}

export const SIGNED_IN: Rule = { written: {} };

/** Each place where a rule can stand, with its name. */
function placesOf({ schema }: AnnotatedSchema): [Annotated, string][] {
  const places: [Annotated, string][] = [];
  for (const type of typesWithFields(schema)) {
    places.push([type, type.name]);
    for (const field of Object.values(type.getFields())) {
      places.push([field, `${type.name}.${field.name}`]);
      for (const argument of field.args)
        places.push([argument, `${type.name}.${field.name}(${argument.name}:)`]);
    }
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType)) {
    for (const field of Object.values(type.getFields())) places.push([field, `${type.name}.${field.name}`]);
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isLeafType)) places.push([type, type.name]);
  return places;
}

function enforcementOf(
  schema: GraphQLSchema,
  entities: readonly EntityDefinition[],
  manual: readonly string[],
): Map<string, Enforcement> {
  const mapped = outlineEntities(entities);
  return new Map(
    typesWithFields(schema)
      .filter((type) => !rootKind(schema, type))
      .map((type) => {
        const isManual = [type, ...type.getInterfaces()].some(({ name }) => manual.includes(name));
        return [type.name, mapped.has(type.name) ? 'rows' : isManual ? 'resolvers' : 'output'];
      }),
  );
}

/** The rule for someone who might belong to any tenant, with any role there. */
function inAnyTenant(rule: Rule): Rule {
  const anyOf = rule.anyOf?.map(inAnyTenant);
  return rule.tenant
    ? { ...rule, anyOf, tenant: undefined, anyTenant: true, roles: undefined }
    : { ...rule, anyOf };
}

/** The root fields that `accounts.tenantKeys.fields` names. */
function listedRoots(
  sites: readonly FieldSite[],
  coordinates: readonly string[],
  problems: Problem[],
): Field[] {
  const roots = new Map(sites.filter(({ root }) => root).map(({ coordinate, field }) => [coordinate, field]));
  for (const name of coordinates.filter((each) => !roots.has(each))) {
    const remedy = suggest(name, roots.keys()) || ' Write one as "Mutation.deleteProject".';
    problems.push({
      message: `accounts.tenantKeys.fields: There is no root field ${name}.${remedy}`,
      configPath: ['accounts', 'tenantKeys', 'fields'],
    });
  }
  return coordinates.flatMap((name) => roots.get(name) ?? []);
}

export function readRules(
  source: AnnotatedSchema,
  options: RuleOptions,
  entities: readonly EntityDefinition[],
): { rules: Rules; problems: Problem[] } {
  const { schema } = source;
  const names = { roles: source.roles, policies: options.policies };
  const problems: Problem[] = [];
  const origins = new Map<Rule, { node: ConstDirectiveNode; coordinate: string }>();
  const written = new Map<Annotated, Rule[]>();
  const tried = new Map<Annotated, Rule[]>();
  const outputFields = new Set<Annotated>(
    typesWithFields(schema).flatMap((type) => Object.values(type.getFields())),
  );
  const dataTypes = new Set<Annotated>(typesWithFields(schema).filter((type) => !rootKind(schema, type)));
  for (const [place, coordinate] of placesOf(source)) {
    for (const use of [...ruleUses(source, place), ...dryRunUses(source, place)]) {
      const rule = {
        ...compileRule(use.args, names),
        isOnType: dataTypes.has(place),
        place: { coordinate, ...placeOf(use.node) },
      };
      problems.push(...ruleProblems(use, coordinate, names));
      origins.set(rule, { node: use.node, coordinate });
      const kept = use.args.dryRun ? tried : written;
      kept.set(place, [...(kept.get(place) ?? []), rule]);
      if (use.args.dryRun && !outputFields.has(place))
        problems.push(
          problemAt(
            use.node,
            `\`dryRun\` in @auth on ${coordinate} cannot be honoured: only the rule of an object's or interface's field can be a dry run. Move the rule to a field, or remove \`dryRun\`.`,
          ),
        );
    }
  }

  const on = (place: Annotated | undefined): Rule[] => (place && written.get(place)) ?? [];
  const onType = (type: GraphQLObjectType | GraphQLInterfaceType): Rule[] =>
    [type, ...type.getInterfaces()].flatMap(on);
  const isPublic = (place: Annotated): boolean => source.uses('public', place).length > 0;

  const types = new Map<GraphQLNamedType, Rule[]>();
  const rows = new Map<string, Record<Action, Rule[]>>();
  for (const type of typesWithFields(schema).filter((each) => !rootKind(schema, each))) {
    const rules = onType(type);
    const to = (action: Action): Rule[] => rules.filter(({ written: { on } }) => !on || on.includes(action));
    if (to('READ').length > 0) types.set(type, to('READ'));
    if (rules.length > 0) {
      rows.set(type.name, {
        READ: to('READ'),
        CREATE: to('CREATE'),
        UPDATE: to('UPDATE'),
        DELETE: to('DELETE'),
      });
    }
  }
  const inputTypes = guardedInputTypes(Object.values(schema.getTypeMap()).filter(isInputObjectType), on);

  const enforcement = enforcementOf(schema, entities, options.manual);

  /** Where rows are filtered, the viewer's tenants choose the rows, and having none is no reason to be refused. */
  function precheckOf(type: GraphQLNamedType): Rule[] {
    const isFiltered = ({ name }: GraphQLNamedType): boolean => enforcement.get(name) !== 'output';
    const own = types.get(type) ?? [];
    // The rule that admits a tenant's key may be on the object's own type, which is not known yet.
    const rules = isInterfaceType(type) ? own.map((rule) => ({ ...rule, anyTenant: true })) : own;
    return isFiltered(type) || (isInterfaceType(type) && schema.getPossibleTypes(type).every(isFiltered))
      ? rules.map(inAnyTenant)
      : rules;
  }

  function rulesOfField(site: FieldSite): Rule[] {
    const own = declarationsOf(site).flatMap(on);
    if (!site.root || isPublic(site.field)) return own;
    const rules = [...onType(site.type), ...own];
    return rules.length > 0 || isPublic(site.type) || options.default === 'public' ? rules : [SIGNED_IN];
  }

  const fields = new Map<Field, FieldGuard>();
  const dryRuns = new Map<Field, FieldGuard>();
  for (const site of source.sites) {
    const onArgument = ({ name }: { name: string }): Rule[] =>
      declarationsOf(site).flatMap(({ args }) => on(args.find((argument) => argument.name === name)));
    const given = getNamedType(site.field.type);
    const rules = [...rulesOfField(site), ...(isLeafType(given) ? on(given) : [])];
    const inputs = guardsAmong(site.field.args, onArgument, inputTypes);
    const declared = declaredTypesOf(site.field).flatMap((type) => types.get(type) ?? []);
    const precheck = declaredTypesOf(site.field).flatMap(precheckOf);
    if (rules.length + inputs.length + declared.length > 0)
      fields.set(site.field, { site, rules, inputs, declared, precheck });
    const onTrial = declarationsOf(site).flatMap((field) => tried.get(field) ?? []);
    if (onTrial.length > 0)
      dryRuns.set(site.field, { site, rules: onTrial, inputs: [], declared: [], precheck: [] });
  }
  const listedForTenantKeys = listedRoots(source.sites, options.tenantKeyFields ?? [], problems);
  return {
    rules: { schema, fields, dryRuns, types, rows, enforcement, inputTypes, listedForTenantKeys, origins },
    problems,
  };
}
