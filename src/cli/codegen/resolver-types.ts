import { dirname, relative, sep } from 'node:path';
import { EntitySchema } from '@mikro-orm/core';
import { getNamedType, isEnumType, isObjectType, type GraphQLObjectType, type GraphQLSchema } from 'graphql';
import * as gatewright from '../../index.js';
import type { Api } from '../../server/definition.js';
import { unicodeEscape } from '../../server/describe/words.js';
import type { Project } from '../project/load.js';
import { typeName, loadGenerator, type ScalarTypes } from './plugins.js';
import { keyMappers, withOptionalExternals, withReferences } from './subgraph-types.js';

/**
 * The type of a value, as TypeScript in `file` can write it, if one of the project's modules exports the value.
 * Going through the configuration's own type would be circular: it holds the resolvers that are being typed.
 */
function typeOfExport(value: unknown, modules: Project['modules'], file: string): string | undefined {
  const sources = [...modules.keys()]
    .sort()
    .map((path) => [specifier(path, file), modules.get(path)] as const);
  for (const [from, exported] of [['gatewright', gatewright] as const, ...sources]) {
    const [name] = Object.entries(exported ?? {}).find(([, each]) => each === value) ?? [];
    if (name !== undefined) return `(typeof import(${JSON.stringify(from)}))[${JSON.stringify(name)}]`;
  }
  return undefined;
}

function specifier(module: string, importer: string): string {
  const path = relative(dirname(importer), module)
    .replaceAll(sep, '/')
    .replace(/\.([cm]?)tsx?$/, '.$1js');
  return path.startsWith('../') ? path : `./${path}`;
}

interface Request {
  readonly api: Api;
  readonly schema: GraphQLSchema;
  readonly file: string;
  readonly modules: Project['modules'];
  readonly scalars: ScalarTypes;
  readonly note: (text: string) => void;
}

// No GraphQL name has a `$`, so these cannot clash with a type of the schema.
const PRELUDE = `import type * as $gatewright from 'gatewright';

/** The server loads a reference or a collection that a resolver returns. */
type $Result<T> = T | (T extends readonly (infer Item)[] ? { getItems(): Item[] } | $Result<Item>[] : { unwrap(): T });
`;

const RESOLVER =
  '(parent: TParent, args: TArgs, context: TContext, info: import("graphql").GraphQLResolveInfo) => Promise<$Result<TResult>> | $Result<TResult>';

export async function resolverTypes(request: Request): Promise<string> {
  const { run, typescript, resolvers } = await loadGenerator();
  const { api, scalars } = request;
  const schema = api.subgraph ? withOptionalExternals(request.schema, api.subgraph) : request.schema;
  const entities = entityTypes(request);
  const enums = innerEnumValues(api.schema);
  const settings = {
    scalars,
    contextType: 'ResolverContext',
    customResolverFn: RESOLVER,
    // GraphQL has filled in the defaults by the time that a resolver runs.
    avoidOptionals: { defaultValue: true },
    mappers: Object.fromEntries([
      ...Object.values(schema.getTypeMap()).filter(isObjectType).flatMap(connectionMapper),
      ...[...api.supplied].flatMap(([name, type]) =>
        type.kind === 'connection' && entities.has(type.node)
          ? [[name, `$gatewright.Connection<$Entities['${type.node}']>`]]
          : [],
      ),
      ...(api.subgraph ? keyMappers(api.subgraph) : []),
      ...[...entities.keys()].map((name) => [name, `$Entities['${name}']`]),
      // The plugin would give null as the result of a field whose enum has values of its own.
      ...Object.keys(enums).map((name) => [name, typeName(name)]),
    ]) as Record<string, string>,
    enumValues: enums,
  };
  const generated = withoutFinders(
    api,
    withDroppedEvents(await run(schema, { typescript, resolvers }, settings)),
  );
  const orm = entities.size > 0 ? `import type * as $orm from '@mikro-orm/core';\n` : '';
  return `${orm}${PRELUDE}
export type $Entities = {
${[...entities].map(([name, type]) => `  ${name}: $orm.InferEntity<${type}>;\n`).join('')}};

${contextType(request)}

${api.subgraph ? withReferences(generated, api.subgraph) : generated}`;
}

/** A `@find` field takes no resolver. It stays in the schema that the plugin sees, so that its arguments have a type. */
function withoutFinders({ finders }: Api, types: string): string {
  return [...finders.values()].reduce((text, { site: { type, field } }) => {
    const member = new RegExp(
      `(^export type ${typeName(`${type.name}Resolvers`)}<[^]*?^  ${field.name}\\?: ).*`,
      'm',
    );
    return text.replace(member, '$1never;');
  }, types);
}

/** A subscription's `resolve` drops an event by giving null, whatever the field's type. No setting says so. */
function withDroppedEvents(types: string): string {
  return types.replace(
    /(type SubscriptionResolveFn<[^;]*\) => )[^;]*/,
    (_, head: string) => `${head}Promise<$Result<TResult> | null> | $Result<TResult> | null`,
  );
}

/** For each object type that is named as an entity is, the type of that entity's definition. */
function entityTypes({ api, schema, modules, file, note }: Request): Map<string, string> {
  const types = new Map<string, string>();
  for (const entity of api.entities) {
    const { name } = entity as { name?: unknown };
    if (typeof name !== 'string' || !isObjectType(schema.getType(name))) continue;
    const itsClass = entity instanceof EntitySchema ? (entity.meta.class as unknown) : undefined;
    const type = typeOfExport(entity, modules, file) ?? (itsClass && typeOfExport(itsClass, modules, file));
    if (typeof type === 'string') types.set(name, type);
    else note(`Export the entity ${name} from a TypeScript file, and the resolver types will use it.`);
  }
  return types;
}

function contextType({ api: { config }, modules, file, note }: Request): string {
  const extend = config.context && typeOfExport(config.context, modules, file);
  if (config.context && !extend)
    note(
      'Export the `context` function from a TypeScript file, and the resolver types will know what it adds.',
    );
  if (!extend) return 'export type ResolverContext = $gatewright.FullContext;';
  // The plugin declares an `Omit` of its own, which takes only keys that exist.
  return `type $Added = Awaited<ReturnType<${extend}>>;
export type ResolverContext = Pick<$gatewright.FullContext, Exclude<keyof $gatewright.FullContext, keyof $Added>> & $Added;`;
}

/** `paginate` gives a connection's `totalCount` as a function, which GraphQL calls only if it is selected. */
function connectionMapper(type: GraphQLObjectType): [string, string][] {
  const fields = type.getFields();
  if (!fields.pageInfo || !(fields.edges ?? fields.nodes)) return [];
  const members = ['edges', 'nodes', 'pageInfo'].flatMap((name) => {
    const item = fields[name] && `ResolversParentTypes['${getNamedType(fields[name].type).name}']`;
    return item ? `${name}: ${name === 'pageInfo' ? item : `ReadonlyArray<Maybe<${item}>>`}` : [];
  });
  return [[type.name, `{ ${members.join('; ')}; totalCount?: number | (() => number | Promise<number>) }`]];
}

/** A resolver map may give an enum's members other values, and those are what resolvers see. */
function innerEnumValues(schema: GraphQLSchema): Record<string, object> {
  const renamed = Object.values(schema.getTypeMap())
    .filter(isEnumType)
    .filter((type) => type.getValues().some(({ name, value }) => value !== name))
    .filter((type) => type.getValues().every(({ value }) => ['string', 'number'].includes(typeof value)));
  return Object.fromEntries(
    renamed.map((type) => [
      type.name,
      Object.fromEntries(
        type.getValues().map(({ name, value }) => [name, escaped(value as string | number)]),
      ),
    ]),
  );
}

/** The plugins put a string between single quotes as it is, or with none if it looks like a number. */
function escaped(value: string | number): string | number {
  return typeof value === 'string' ? value.replace(/['\\\p{C}]|^[-\d]/gu, unicodeEscape) : value;
}
