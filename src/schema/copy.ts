import { mapSchema } from '@graphql-tools/utils';
import { GraphQLEnumType, isEnumType, type GraphQLSchema } from 'graphql';

/** An enum's configuration has no place for these, so a project replaces them on the type, or in a subclass. */
const ENUM_METHODS = ['serialize', 'parseValue', 'parseLiteral'] as const;

interface Element {
  readonly name: string;
  defaultValue?: unknown;
}

function childrenOf(element: Element): readonly Element[] {
  if (isEnumType(element)) return element.getValues();
  const { getFields, args = [] } = element as { getFields?: () => Record<string, Element>; args?: Element[] };
  return getFields ? Object.values(getFields.call(element)) : args;
}

/** A library may leave notes on a schema, a type or a field, for its resolvers to read through `info`. */
function copyNotes(copy: object, original: object): void {
  Object.assign(copy, Object.fromEntries(Object.entries(original).filter(([key]) => !(key in copy))));
}

/** Gives each copy what `toConfig` does not carry. */
function restore(copies: readonly Element[], originals: readonly Element[]): void {
  const byName = new Map(originals.map((original) => [original.name, original]));
  for (const copy of copies) {
    const original = byName.get(copy.name);
    // graphql's own types and directives are shared.
    if (!original || original === copy) continue;
    copyNotes(copy, original);
    // `mapSchema` serialises a default and parses it again, which need not give the same value.
    if ('defaultValue' in original) copy.defaultValue = original.defaultValue;
    if (isEnumType(original)) {
      for (const name of ENUM_METHODS)
        if (original[name] !== GraphQLEnumType.prototype[name])
          Object.assign(copy, { [name]: original[name].bind(original) });
    }
    restore(childrenOf(copy), childrenOf(original));
  }
}

/** A schema that behaves as this one does, and whose types and fields can be changed without changing it. */
export function copySchema(schema: GraphQLSchema): GraphQLSchema {
  return restoreFrom(schema, mapSchema(schema));
}

/** Changes `copy` in place, and gives it back. Elements that `schema` lacks stay as they are. */
export function restoreFrom(schema: GraphQLSchema, copy: GraphQLSchema): GraphQLSchema {
  copyNotes(copy, schema);
  restore(Object.values(copy.getTypeMap()), Object.values(schema.getTypeMap()));
  restore(copy.getDirectives(), schema.getDirectives());
  return copy;
}
