// What federation puts into the schema's fields: the protocol's resolvers, and two wrappers.
import type { GraphQLResolveInfo, GraphQLSchema } from 'graphql';
import {
  isEntitiesField,
  type Args,
  type Field,
  type Resolver,
  type Transformer,
} from '../platform/fields.js';
import { andThen } from '../platform/maybe-async.js';
import type { Problem } from '../platform/problems.js';
import { isPlainObject } from '../platform/scalar-values.js';
import type { FieldSet } from './field-sets.js';
import { PROTOCOL_FIELDS } from './publish.js';
import type { Subgraph } from './subgraph.js';

type Path = GraphQLResolveInfo['path'];

/** What one call of `_entities` knows of its results. */
export interface Results {
  readonly typeNames: Map<unknown, string>;
  /** By position: the values that were sent for fields with `@requires`. */
  readonly required: (Args | undefined)[];
}

export const results = new WeakMap<Path, Results>();

/** What answers the protocol in each schema, once that is enforced. */
export const answers = new WeakMap<
  GraphQLSchema,
  { readonly sdl: string; readonly entities: Resolver<never> }
>();

function answersIn({ schema }: GraphQLResolveInfo) {
  const found = answers.get(schema);
  if (!found) throw new Error("_service and _entities run only in the server's own schema.");
  return found;
}

/** An object that did not come from Gatewright's `_entities` has passed no rule, and so gets no type. */
export function entityTypeName(value: unknown, _: unknown, { path }: GraphQLResolveInfo): string {
  const name = results.get(path)?.typeNames.get(value);
  if (name) return name;
  throw new Error(
    'A transform may wrap the resolver of _entities, but must give only the objects that it gives.',
  );
}

/** They are in the schema before a project's transforms, which may wrap them. */
export function protocolResolvers(schema: GraphQLSchema): Record<string, object> {
  const query = schema.getQueryType();
  if (!query) return {};
  const { _entities: hasEntities, _service: hasService } = query.getFields();
  const _service: Resolver = (_, __, ___, info) => ({ sdl: answersIn(info).sdl });
  const _entities: Resolver<never> = (source, args, context, info) =>
    answersIn(info).entities(source, args, context, info);
  return {
    [query.name]: { ...(hasService && { _service }), ...(hasEntities && { _entities }) },
  };
}

/** A resolver that those replace may hold the project's own checks, so it is not dropped in silence. */
export function replacedResolvers(
  schema: GraphQLSchema,
  [map, configPath]: readonly [Readonly<Record<string, object | undefined>>, Problem['configPath']],
): Problem[] {
  const query = schema.getQueryType()?.name ?? '';
  return PROTOCOL_FIELDS.filter((name) => Object.hasOwn(map[query] ?? {}, name)).map((name) => ({
    message: `Gatewright answers ${query}.${name}, so its resolver would never run. Remove it, or wrap the field in \`transforms\`.`,
    configPath,
  }));
}

/** The object as it would be with these values. It is not changed, since rules and other fields see it too. */
export function withValues(object: object, values: Args): object {
  if (isPlainObject(object))
    return Object.defineProperties(
      {},
      { ...Object.getOwnPropertyDescriptors(object), ...Object.getOwnPropertyDescriptors(values) },
    );
  return new Proxy(object, {
    get: (target, key) => Reflect.get(Object.hasOwn(values, key) ? values : target, key) as unknown,
  });
}

/** The innermost wrapper, so that only the resolver of a field with `@requires` sees what was sent for it, and no rule. */
export function supplyRequired({ types }: Subgraph): Transformer {
  const sets = new Map<Field, FieldSet>([...types.values()].flatMap(({ requires }) => [...requires]));
  return ({ field }, next) => {
    const names = sets.get(field)?.map((selected) => selected.field.name);
    if (!names) return next;
    return (source, args, context, info) => {
      const item = info.path.prev;
      const sent = item?.prev && results.get(item.prev)?.required[item.key as number];
      if (!sent) return next(source, args, context, info);
      const values = Object.fromEntries(Object.entries(sent).filter(([name]) => names.includes(name)));
      const parent = withValues(source as object, values);
      return andThen(next(parent, args, context, info), (value) => (value === parent ? source : value));
    };
  };
}

/** For a project's own `_entities`. A hidden row is left out of a list, unless it stands there as a promise. */
export const keepPlaces: Transformer = (site, next) => {
  if (!isEntitiesField(site)) return next;
  return (source, args, context, info) =>
    andThen(next(source, args, context, info), (items) =>
      Array.isArray(items) ? items.map((item) => Promise.resolve(item)) : items,
    );
};
