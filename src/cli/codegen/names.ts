import type { GraphQLSchema } from 'graphql';
import { typesWithFields } from '../../platform/fields.js';

/** What the generated files declare, or take from TypeScript. A schema's type of the same name would hide it. */
const TAKEN = new Set(
  `Array Awaited Exclude NonNullable Omit Partial Pick Promise PropertyKey ReadonlyArray Record ReturnType
  AsyncIterable Exact Incremental InputMaybe MakeEmpty MakeMaybe MakeOptional Maybe RequireFields Scalars
  DocumentNode Sdk Resolver ResolverContext GraphQLResolveInfo GraphQLScalarType`.split(/\s+/),
);

export function capitalised(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** The TypeScript name of a type of the schema, or of one that is named after it. */
export function typeName(name: string): string {
  const title = capitalised(name);
  return TAKEN.has(title) ? `${title}_` : title;
}

/** `PlaceOrder` gives `placeOrder`, and `HTMLPage` gives `htmlPage`. */
export function methodName(operation: string): string {
  return capitalised(operation).replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (start) => start.toLowerCase());
}

/**
 * Names what the generator declares for this schema. It asks for a field's arguments as `Shelf_ItemTagsArgs`. The
 * underscore stays only where `ShelfItemTagsArgs` would also be another field's, or a type of the schema.
 */
export function namesFor(schema: GraphQLSchema): (asked: string) => string {
  const shortened = new Map<string, string>(
    typesWithFields(schema).flatMap((type) =>
      Object.values(type.getFields())
        .filter(({ args }) => args.length > 0)
        .map(
          ({ name }) =>
            [`${type.name}_${typeName(name)}Args`, typeName(`${type.name}${typeName(name)}Args`)] as const,
        ),
    ),
  );
  const clashes = repeated([...shortened.values(), ...Object.keys(schema.getTypeMap()).map(typeName)]);
  return (asked) => {
    const short = shortened.get(asked);
    return short === undefined || clashes.has(short) ? typeName(asked) : short;
  };
}

export function repeated(names: readonly string[]): Set<string> {
  const seen = new Set<string>();
  return new Set(names.filter((name) => seen.has(name) || !seen.add(name)));
}
