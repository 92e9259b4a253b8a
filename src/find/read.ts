import {
  getNamedType,
  getNullableType,
  GraphQLInt,
  isInterfaceType,
  isLeafType,
  Kind,
  type ASTNode,
  type ConstDirectiveNode,
  type GraphQLSchema,
} from 'graphql';
import { DEFAULT_PAGE_SIZE } from '../data/read/pages/cursor.js';
import type { KnownSizes } from '../limits/cost/sizing.js';
import {
  fieldSites,
  listsAround,
  typesWithFields,
  type AnnotatedSchema,
  type DirectiveUse,
  type Field,
  type FieldSite,
} from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { DateTime, invalidDateDefaults } from './date-time.js';
import { findOn, PAGING } from './expand.js';
import { findResolver, type Finder, type Finders } from './finder.js';
import { ADDED_BY, hasFields, readOptions, resultOf, type EntityNames, type FindArgs } from './options.js';
import type { SuppliedTypes } from './supply.js';

const PLACES = "Put it on a query field, or on a to-many relation of an entity's type.";

/** The resolvers that Gatewright gives: one for each `@find` field, and a supplied `DateTime` that the project gives none for. */
export function suppliedResolvers(
  schema: GraphQLSchema,
  { supplied, hasFind }: { supplied: SuppliedTypes; hasFind: boolean },
  own: readonly Readonly<Record<string, object | undefined>>[],
): { resolvers: Record<string, object>; problems: Problem[] } {
  const resolvers: Record<string, object> = {};
  const problems: Problem[] = [];
  if (supplied.has('DateTime') && !own.some((map) => map.DateTime)) {
    resolvers.DateTime = DateTime;
    problems.push(...invalidDateDefaults(schema));
  }
  for (const { type, field, coordinate } of hasFind ? fieldSites(schema) : []) {
    const node = findOn(field.astNode);
    if (!node) continue;
    if (own.some((map) => Object.hasOwn(map[type.name] ?? {}, field.name)))
      problems.push(problemAt(node, `${coordinate} has both @find and a resolver. Keep one.`));
    resolvers[type.name] = { ...resolvers[type.name], [field.name]: { resolve: findResolver } };
  }
  return { resolvers, problems };
}

/** Why `@find` cannot stand on this field at all, and the remedy. */
function misplacement({ type: owner, field, root }: FieldSite, entities: EntityNames): string | undefined {
  if (root && root !== 'query') return `it is a ${root}. ${PLACES}`;
  if (!root && !entities.has(owner.name)) return `${owner.name} has no entity. ${PLACES}`;
  if (!findOn(field.astNode))
    return 'it is not in the SDL, from which its arguments are made. Write it there.';
  if (listsAround(field.type) > 1) return 'it gives a list of lists. Give one row, a list or a connection.';
  const { gives, type } = resultOf(field.type, entities);
  if (!hasFields(type)) {
    const what = isLeafType(type) ? 'has no fields' : 'is a union';
    return `${type.name} ${what}. Give a type that has an entity, or write a resolver.`;
  }
  if (!entities.has(type.name))
    return `there is no entity named ${type.name}. Add it to \`entities\`, or write a resolver.`;
  if (!root && gives === 'one') return 'it gives one row, and a to-one relation loads by itself. Remove it.';
  return undefined;
}

/** Where an option is written, or one item of it. */
export function placeOf(node: ConstDirectiveNode, option: string, text?: string): ASTNode {
  const value = node.arguments?.find(({ name }) => name.value === option)?.value;
  const items = value?.kind === Kind.LIST ? value.values : [];
  return items.findLast((item) => item.kind === Kind.STRING && item.value === text) ?? value ?? node;
}

/** Sorts a field's arguments into those that give its size, and its equalities. */
function readFieldArguments(
  { field, coordinate }: FieldSite,
  gives: Finder['gives'],
  args: FindArgs,
  problems: Problem[],
): Pick<Finder, 'equalities' | 'sizeArgument'> {
  const added = Object.entries(ADDED_BY).flatMap(([option, name]): string[] =>
    args[option as keyof FindArgs] ? [name] : [],
  );
  const paging = { one: [], list: ['first', 'limit'], connection: Object.keys(PAGING) }[gives] as string[];
  const equalities: string[] = [];
  let sizeArgument: Finder['sizeArgument'];
  for (const { name, type, astNode } of field.args.filter((each) => !added.includes(each.name))) {
    const report = (fault: string): unknown =>
      problems.push(problemAt(astNode?.name, `@find cannot use ${coordinate}(${name}:): ${fault}`));
    const isValue = isLeafType(getNullableType(type));
    if (!paging.includes(name)) {
      if (isValue) equalities.push(name);
      else {
        const what = listsAround(type) > 0 ? 'a list' : 'an input object';
        report(`it is ${what}, and an argument is compared with one column. Use \`filter\` instead.`);
      }
    } else if (name === 'after' || name === 'before') {
      if (!isValue || ['Int', 'Float', 'Boolean'].includes(getNamedType(type).name))
        report('a cursor is text. Make it a String.');
    } else if (getNullableType(type) !== GraphQLInt) report('it is a number of rows. Make it an Int.');
    else if (sizeArgument) report(`\`${sizeArgument}\` gives the number of rows already. Keep one.`);
    else if (gives === 'list') sizeArgument = name as 'first' | 'limit';
  }
  return { equalities, sizeArgument };
}

function readFinder(
  site: FieldSite,
  { args, node }: DirectiveUse<FindArgs>,
  entities: EntityNames,
  problems: Problem[],
): Finder | undefined {
  const { field, coordinate } = site;
  const { gives, type } = resultOf(field.type, entities);
  const reason = misplacement(site, entities);
  if (reason || !hasFields(type))
    return void problems.push(problemAt(node, `@find cannot stand on ${coordinate}: ${reason}`));

  for (const { name } of gives === 'one' ? (node.arguments ?? []) : []) {
    if (!Object.hasOwn(args, name.value)) continue;
    const message = `\`${name.value}\` in @find on ${coordinate} would do nothing: it gives one row. Remove it, or give a list.`;
    problems.push(problemAt(name, message));
  }
  const used = gives === 'one' ? {} : args;
  const { filter, sort, search, order } = readOptions(used, type, entities, (option, text, remedy) => {
    const fault = text === undefined ? `Empty \`${option}\`` : `Invalid ${option} ${JSON.stringify(text)}`;
    problems.push(problemAt(placeOf(node, option, text), `${fault} in @find on ${coordinate}. ${remedy}`));
  });
  const { maxSize = 1 } = args;
  if (maxSize < 1) {
    const message = `Invalid maxSize ${maxSize} in @find on ${coordinate}. Write a number, 1 or more.`;
    problems.push(problemAt(placeOf(node, 'maxSize'), message));
  }
  const { equalities, sizeArgument } = readFieldArguments(site, gives, used, problems);
  return { site, node, gives, type, equalities, sizeArgument, maxSize, filter, sort, search, order };
}

/** Every `@find`, checked as far as the schema and the names of the entities allow. */
export function readFinders(
  source: AnnotatedSchema,
  entities: EntityNames,
): { finders: Finders; problems: Problem[] } {
  const finders = new Map<Field, Finder>();
  const problems: Problem[] = [];
  for (const site of source.sites) {
    const [use] = source.uses<FindArgs>('find', site.field);
    const finder = use && readFinder(site, use, entities, problems);
    if (finder) finders.set(site.field, finder);
  }
  for (const type of typesWithFields(source.schema).filter(isInterfaceType)) {
    for (const field of Object.values(type.getFields())) {
      for (const { node } of source.uses('find', field)) {
        const message = `@find cannot stand on ${type.name}.${field.name}: an interface has no resolvers. Put it on each type that implements it.`;
        problems.push(problemAt(node, message));
      }
    }
  }
  return { finders, problems };
}

/** For the cost estimate: how many rows each list or connection gives unasked, and at most. */
export function sizesOf(finders: Finders): Map<Field, KnownSizes> {
  return new Map(
    [...finders]
      .filter(([, { gives }]) => gives !== 'one')
      .map(([field, { gives, maxSize }]) => [
        field,
        { defaultSize: gives === 'list' ? maxSize : Math.min(DEFAULT_PAGE_SIZE, maxSize), maxSize },
      ]),
  );
}
