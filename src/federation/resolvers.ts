// The resolvers of the protocol's fields. They are in the schema before a project's transforms, which may wrap them.
import type { GraphQLResolveInfo, GraphQLSchema } from 'graphql';
import type { Args, Resolver } from '../platform/fields.js';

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

export function protocolResolvers(schema: GraphQLSchema): Record<string, object> {
  const query = schema.getQueryType();
  if (!query) return {};
  const { _entities: hasEntities, _service: hasService } = query.getFields();
  const _service: Resolver = (_, __, ___, info) => ({ sdl: answersIn(info).sdl });
  const _entities: Resolver<never> = (source, args, context, info) =>
    answersIn(info).entities(source, args, context, info);
  const __resolveType = (value: unknown, _: unknown, { path }: GraphQLResolveInfo) =>
    results.get(path)?.typeNames.get(value);
  return {
    [query.name]: { ...(hasService && { _service }), ...(hasEntities && { _entities }) },
    ...(hasEntities && { _Entity: { __resolveType } }),
  };
}
