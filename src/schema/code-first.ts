// The `schema` option. The project's GraphQLSchema is only read: it is taken apart into SDL and a resolver map, from
// which the server builds its own, as it does for `typeDefs`.
import { parseInputValue, serializeInputValue, transformInputValue } from '@graphql-tools/utils';
import {
  defaultFieldResolver,
  GraphQLSchema,
  isAbstractType,
  isEnumType,
  isLeafType,
  isObjectType,
  isScalarType,
  isSpecifiedDirective,
  isSpecifiedScalarType,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  specifiedScalarTypes,
  type DefinitionNode,
  type GraphQLArgument,
  type GraphQLNamedType,
} from 'graphql';
import { messageOf } from '../platform/errors.js';
import type { Annotated, Field } from '../platform/fields.js';
import { StartupError, suggest, type Problem } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import { defaultOf, definitionsOf, ownTypes, USUAL_ROOTS } from './code-definitions.js';
import { restoreFrom } from './copy.js';
import { droppedDirectives } from './dropped.js';
import { elementsOf, hasDefault, writtenOn } from './elements.js';
import { namesInExtensions } from './extensions.js';
import { addResolvers, type NamedResolvers } from './resolvers.js';
import type { Vocabulary } from './vocabulary.js';

/** Every schema in the process shares these. */
const BUILT_IN = new Set(
  [...elementsOf(new GraphQLSchema({ types: specifiedScalarTypes }))].map(({ element }) => element),
);

/** Why this value cannot be the `schema` option, if it cannot. */
export function schemaFault(value: unknown): string | undefined {
  if (value instanceof GraphQLSchema) return undefined;
  if (Object.prototype.toString.call(value) === '[object GraphQLSchema]')
    return 'It was built with another copy of graphql. Find the copies with `npm ls graphql`, and keep one.';
  const { then, toSchema, kind } = Object(value) as Record<string, unknown>;
  if (typeof then === 'function') return 'Expected a GraphQLSchema, not a promise. Await it.';
  if (typeof toSchema === 'function') return 'Expected a GraphQLSchema. Give `builder.toSchema()`.';
  const isSdl = typeof value === 'string' || kind === 'Document' || Array.isArray(value);
  return `Expected a GraphQLSchema.${isSdl ? ' SDL goes in `typeDefs`.' : ''}`;
}

function codeOfField({ resolve, subscribe }: Field): object | undefined {
  const resolves = resolve && resolve !== defaultFieldResolver;
  return resolves || subscribe
    ? { ...(resolves && { resolve }), ...(subscribe && { subscribe }) }
    : undefined;
}

function codeOfType(
  type: GraphQLNamedType,
  maps: readonly NamedResolvers[],
): [member: string, code: unknown][] {
  if (isScalarType(type)) {
    const { serialize, parseValue, parseLiteral } = type;
    // `parseLiteral` would go on calling the `parseValue` that a resolver map replaces.
    const isReplaced = maps.some(([map]) => 'parseValue' in (map[type.name] ?? {}));
    return Object.entries({ serialize, parseValue, parseLiteral: isReplaced ? undefined : parseLiteral });
  }
  if (isEnumType(type))
    return type.getValues().map(({ name, value }) => [name, value === name ? undefined : value]);
  if (isAbstractType(type)) return [['__resolveType', type.resolveType ?? undefined]];
  if (!isObjectType(type)) return [];
  return [
    ['__isTypeOf', type.isTypeOf ?? undefined],
    ...Object.values<Field>(type.getFields()).map((field): [string, unknown] => [
      field.name,
      codeOfField(field),
    ]),
  ];
}

export class CodeFirstSchema {
  readonly definitions: readonly DefinitionNode[];
  readonly resolvers: NamedResolvers;
  readonly #elements: ReadonlyMap<string, Annotated>;

  /** `sdl` and `maps` are what the rest of the configuration adds. Throws a StartupError if the schema cannot join them. */
  constructor(
    private readonly given: GraphQLSchema,
    sdl: readonly DefinitionNode[],
    private readonly maps: readonly NamedResolvers[],
  ) {
    this.#elements = new Map(
      [...elementsOf(given)]
        .filter(({ element }) => !BUILT_IN.has(element))
        .map(({ coordinate, element }) => [coordinate, element]),
    );
    const added = new Set(
      sdl
        .filter((node) => isTypeDefinitionNode(node) || isTypeExtensionNode(node))
        .map(({ name }) => name.value),
    );
    const faults = [
      ...this.#rootClashes(added),
      ...this.#ownBuiltIns(),
      ...this.#invalidDefaults(),
      ...this.#reservedValues(),
    ];
    if (faults.length > 0) throw new StartupError(faults.map((message) => ({ message })));

    this.definitions = definitionsOf(given, added);
    const map = ownTypes(given).flatMap((type) => {
      const members = codeOfType(type, maps).filter(([, code]) => code !== undefined);
      return members.length > 0 ? [[type.name, Object.fromEntries(members)] as const] : [];
    });
    this.resolvers = [Object.fromEntries(map), ['schema']];
  }

  /** The internal values of each enum. Stored results hold these, and a directive may name a role by one. */
  get enumValues(): Record<string, Record<string, string | undefined>> {
    const textOf = (value: unknown) => (isObject(value) ? undefined : String(value));
    return Object.fromEntries(
      ownTypes(this.given)
        .filter(isEnumType)
        .map((type) => [
          type.name,
          Object.fromEntries(type.getValues().map(({ name, value }) => [name, textOf(value)])),
        ]),
    );
  }

  /** Gives the server's own schema the `extensions` of each element, in place. Libraries keep their state there. */
  copyExtensions(built: GraphQLSchema): void {
    const copy = (to: object, { extensions }: Pick<Annotated, 'extensions'> = {}): void => {
      if (extensions && Reflect.ownKeys(extensions).length > 0)
        Object.assign(to, { extensions: Object.assign(Object.create(null) as object, extensions) });
    };
    for (const { element, coordinate } of elementsOf(built)) copy(element, this.#elements.get(coordinate));
    for (const directive of built.getDirectives().filter((each) => !isSpecifiedDirective(each)))
      copy(directive, this.given.getDirective(directive.name) ?? undefined);
  }

  /** Adding resolvers parses each default anew. Those given in code are parsed already, so they are kept out of that. */
  addResolvers(built: GraphQLSchema, maps: readonly NamedResolvers[]): GraphQLSchema {
    for (const input of this.#defaultedIn(built)) input.defaultValue = undefined;
    const schema = restoreFrom(this.given, addResolvers(built, maps));
    for (const input of this.#defaultedIn(schema)) this.#reparseDefault(input);
    return schema;
  }

  /** Directives of ours that were written, and would guard nothing. */
  idleDirectives(built: GraphQLSchema, vocabulary: Vocabulary): Problem[] {
    return [...this.#misspelt(built, vocabulary), ...droppedDirectives(this.given, vocabulary)];
  }

  #defaultedIn(built: GraphQLSchema): GraphQLArgument[] {
    return [...elementsOf(built)]
      .filter(({ coordinate }) => this.#elements.has(coordinate))
      .map(({ element }) => element)
      .filter(hasDefault);
  }

  /** A resolver map may give an enum or a scalar other internal values than those that the default holds. */
  #reparseDefault(input: GraphQLArgument): void {
    let isChanged = false as boolean;
    const value: unknown = transformInputValue(input.type, input.defaultValue, (leaf, held: unknown) => {
      const before = this.given.getType(leaf.name);
      if (!isLeafType(before) || !this.maps.some(([map]) => map[leaf.name])) return held;
      isChanged = true;
      return parseInputValue(leaf, serializeInputValue(before, held)) as unknown;
    });
    if (isChanged) input.defaultValue = value;
  }

  /** Code may use directives that it never declares, so only a name that is close to one of ours is refused. */
  #misspelt(built: GraphQLSchema, vocabulary: Vocabulary): Problem[] {
    const namesOn = (element: Annotated): string[] =>
      [...writtenOn(element).map(({ name }) => name.value), ...namesInExtensions(element)].map(String);
    // A schema that does not use @constraint may have a name of its own that is close to it.
    const isUsed = [...this.#elements.values()].some((element) => namesOn(element).includes('constraint'));
    const ours = [...vocabulary.keys()].filter((name) => isUsed || name !== 'constraint');
    return [...this.#elements].flatMap(([coordinate, element]) =>
      namesOn(element)
        .filter((name) => !vocabulary.has(name) && !built.getDirective(name))
        .flatMap((name) => {
          const meant = suggest(name, ours).replace('mean ', 'mean @');
          const message = `Unknown directive @${name} on ${coordinate}.${meant} If not, declare it.`;
          return meant ? { message } : [];
        }),
    );
  }

  #rootClashes(added: ReadonlySet<string>): string[] {
    return USUAL_ROOTS.flatMap(([operation, name]) => {
      const root = this.given.getRootType(operation);
      if (!added.has(name) || !root || root.name === name || this.given.getType(name)) return [];
      return `Accounts or a module adds to ${name}, but the schema's ${operation} type is ${root.name}. Give them one name.`;
    });
  }

  #ownBuiltIns(): string[] {
    return Object.values(this.given.getTypeMap())
      .filter((type) => isSpecifiedScalarType(type) && !specifiedScalarTypes.some((own) => own === type))
      .map(({ name }) => `${name} belongs to GraphQL, and cannot be changed. Give your type another name.`);
  }

  /** graphql-tools would take these in a resolver map for settings of the enum, and drop their internal values. */
  #reservedValues(): string[] {
    return ownTypes(this.given)
      .filter(isEnumType)
      .flatMap((type) => type.getValues().map((member) => ({ ...member, type })))
      .filter(({ name, value }) => ['extensions', 'astNode'].includes(name) && value !== name)
      .map(({ type, name }) => `${type.name}.${name} cannot have an internal value. Give it another name.`);
  }

  #invalidDefaults(): string[] {
    return [...this.#elements].flatMap(([coordinate, element]) => {
      try {
        if (hasDefault(element)) defaultOf(element);
        return [];
      } catch (error) {
        return `Invalid default for ${coordinate}. ${messageOf(error)}`;
      }
    });
  }
}
