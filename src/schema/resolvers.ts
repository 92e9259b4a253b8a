import { addResolversToSchema } from '@graphql-tools/schema';
import { parseInputValue, type IResolvers } from '@graphql-tools/utils';
import { isEnumType, isInterfaceType, isObjectType, isScalarType, type GraphQLSchema } from 'graphql';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import { elementsOf, hasDefault } from './elements.js';

export type ResolverMap = Readonly<Record<string, object | undefined>>;

/** A resolver map, with the place in the configuration that named it. */
export type NamedResolvers = readonly [ResolverMap, PropertyKey[]];

/** A function, or an object that holds one as `resolve` or `subscribe`. */
function isResolver(value: unknown): boolean {
  const { resolve, subscribe } = Object(value) as Record<string, unknown>;
  const given = [resolve, subscribe].filter((member) => member !== undefined);
  return (
    typeof value === 'function' || (given.length > 0 && given.every((member) => typeof member === 'function'))
  );
}

function subscribeProblems(schema: GraphQLSchema, maps: readonly NamedResolvers[]): Problem[] {
  const type = schema.getSubscriptionType();
  if (!isObjectType(type)) return [];
  const members = Object.assign({}, ...maps.map(([map]) => map[type.name])) as Record<
    string,
    { subscribe?: unknown } | undefined
  >;
  return Object.values(type.getFields())
    .filter(({ name }) => members[name]?.subscribe === undefined)
    .map(({ name, astNode }) =>
      problemAt(
        astNode?.name,
        `${type.name}.${name} has no source of events. Give it a resolver of the form { subscribe, resolve }.`,
      ),
    );
}

export function resolverProblems(schema: GraphQLSchema, maps: readonly NamedResolvers[]): Problem[] {
  const problems: Problem[] = [];
  const seen = new Set<string>();
  for (const [map, at] of maps) {
    for (const [name, members = {}] of Object.entries(map)) {
      const type = schema.getType(name);
      if (!type) {
        const message = `There are resolvers for ${name}, which is not in the schema.${suggest(name, Object.keys(schema.getTypeMap()))}`;
        problems.push({ message, configPath: [...at, name] });
      }
      if (!type || isScalarType(type)) continue;
      const hasFields = isObjectType(type) || isInterfaceType(type);
      const known = hasFields
        ? Object.keys(type.getFields())
        : isEnumType(type)
          ? type.getValues().map((value) => value.name)
          : [];
      for (const [member, resolver] of Object.entries(members) as [string, unknown][]) {
        if (member.startsWith('__')) continue;
        const coordinate = `${name}.${member}`;
        const report = (message: string): unknown =>
          problems.push({ message, configPath: [...at, name, member] });
        if (!known.includes(member))
          report(
            `There is a resolver for ${coordinate}, which is not in the schema.${suggest(member, known)}`,
          );
        else if (seen.has(coordinate)) report(`${coordinate} has two resolvers. Keep one.`);
        else if (hasFields && !isResolver(resolver))
          report(`The resolver for ${coordinate} must be a function.`);
        seen.add(coordinate);
      }
    }
  }
  return [...problems, ...subscribeProblems(schema, maps)];
}

/**
 * The defaults in `bare` are as written, since its enums and scalars have no code. graphql-tools gives them their
 * internal values, but not inside an input object or on a directive. This does so for all, in place.
 */
function parseDefaults(bare: GraphQLSchema, schema: GraphQLSchema): void {
  const written = new Map([...elementsOf(bare)].map(({ coordinate, element }) => [coordinate, element]));
  for (const { coordinate, element } of elementsOf(schema)) {
    const original = written.get(coordinate);
    // graphql's own types and directives are shared.
    if (!original || original === element || !hasDefault(original) || !hasDefault(element)) continue;
    element.defaultValue = parseInputValue(element.type, original.defaultValue);
  }
}

export function addResolvers(bare: GraphQLSchema, maps: readonly NamedResolvers[]): GraphQLSchema {
  // With a prototype, a field named `constructor` would find a resolver there.
  const resolvers = Object.create(null) as Record<string, object>;
  for (const [name, members] of maps.flatMap(([map]) => Object.entries(map))) {
    if (members)
      resolvers[name] = isScalarType(members)
        ? members
        : Object.assign(Object.create(null) as object, resolvers[name], members);
  }
  const schema = addResolversToSchema({ schema: bare, resolvers: resolvers as IResolvers });
  parseDefaults(bare, schema);
  return schema;
}
