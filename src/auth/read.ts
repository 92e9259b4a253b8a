import {
  isInputObjectType,
  type ConstDirectiveNode,
  type GraphQLInterfaceType,
  type GraphQLNamedType,
  type GraphQLObjectType,
} from 'graphql';
import type { Annotated, AnnotatedSchema } from '../platform/directives.js';
import { declarationsOf, rootKind, typesWithFields, type Field, type FieldSite } from '../platform/fields.js';
import type { Problem } from '../platform/problems.js';
import { compileRule, ruleProblems } from './compile.js';
import { declaredTypesOf } from './connections.js';
import { guardedInputTypes, guardsAmong, type GuardedInputTypes, type InputGuard } from './inputs.js';
import type { Action, PolicyFunction, Rule, RuleArgs } from './rule.js';

export type AuthDefault = 'explicit' | 'authenticated' | 'public';

/** Everything that is checked before a field's resolver runs. */
export interface FieldGuard {
  readonly site: FieldSite;
  readonly rules: readonly Rule[];
  readonly inputs: readonly InputGuard[];
  /** The rules of the declared type. The field is refused at once if the viewer can pass them for no object. */
  readonly declared: readonly Rule[];
}

export interface Rules {
  /** Only the fields that need a check. */
  readonly fields: ReadonlyMap<Field, FieldGuard>;
  /** The rules for reading object and interface types, their interfaces' included. A root type's rules are in its fields. */
  readonly types: ReadonlyMap<GraphQLNamedType, readonly Rule[]>;
  /** By the name of each object or interface type that has any: the rules for each action on the entity of that name. */
  readonly rows: ReadonlyMap<string, Readonly<Record<Action, readonly Rule[]>>>;
  readonly inputTypes: GuardedInputTypes;
  /** Where each rule is written, for start-up problems. */
  readonly origins: ReadonlyMap<Rule, { readonly node: ConstDirectiveNode; readonly coordinate: string }>;
}

export interface RuleOptions {
  readonly policies: ReadonlyMap<string, PolicyFunction>;
  readonly default: AuthDefault;
}

const SIGNED_IN: Rule = { written: {} };

/** Each place where `@auth` can stand, with its name. */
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
  return places;
}

export function readRules(
  source: AnnotatedSchema,
  options: RuleOptions,
): { rules: Rules; problems: Problem[] } {
  const { schema } = source;
  const names = { roles: source.roles, policies: options.policies };
  const problems: Problem[] = [];
  const origins = new Map<Rule, { node: ConstDirectiveNode; coordinate: string }>();
  const written = new Map<Annotated | undefined, Rule[]>();
  for (const [place, coordinate] of placesOf(source)) {
    for (const use of source.uses<RuleArgs>('auth', place)) {
      const rule = compileRule(use.args, names);
      problems.push(...ruleProblems(use, coordinate, names));
      origins.set(rule, { node: use.node, coordinate });
      written.set(place, [...(written.get(place) ?? []), rule]);
    }
  }

  const on = (place: Annotated | undefined): Rule[] => written.get(place) ?? [];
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

  function rulesOfField(site: FieldSite): Rule[] {
    const own = declarationsOf(site).flatMap(on);
    if (!site.root || isPublic(site.field)) return own;
    const rules = [...onType(site.type), ...own];
    return rules.length > 0 || isPublic(site.type) || options.default === 'public' ? rules : [SIGNED_IN];
  }

  const fields = new Map<Field, FieldGuard>();
  for (const site of source.sites) {
    const onArgument = ({ name }: { name: string }): Rule[] =>
      declarationsOf(site).flatMap(({ args }) => on(args.find((argument) => argument.name === name)));
    const rules = rulesOfField(site);
    const inputs = guardsAmong(site.field.args, onArgument, inputTypes);
    const declared = declaredTypesOf(site.field).flatMap((type) => types.get(type) ?? []);
    if (rules.length + inputs.length + declared.length > 0)
      fields.set(site.field, { site, rules, inputs, declared });
  }
  return { rules: { fields, types, rows, inputTypes, origins }, problems };
}
