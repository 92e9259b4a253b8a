// Code Generator's own federation mode reads directives under their plain names, which `@link` can change.
import {
  buildSchema,
  getNullableType,
  isCompositeType,
  isListType,
  isNonNullType,
  isObjectType,
  isSpecifiedScalarType,
  printSchema,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql';
import type { FieldSet } from '../../federation/field-sets.js';
import type { Subgraph } from '../../federation/subgraph.js';
import type { Field } from '../../platform/fields.js';
import { hasOwnResolver } from '../../schema/warnings.js';
import { typeName } from './plugins.js';

/** A copy in which no resolver has to give what another subgraph holds. */
export function withOptionalExternals(schema: GraphQLSchema, { externals, types }: Subgraph): GraphQLSchema {
  const copy = buildSchema(printSchema(schema));
  for (const { type, field } of externals) {
    const keys = types.get(type.name)?.keys;
    const own = (copy.getType(type.name) as GraphQLObjectType).getFields()[field.name]!;
    const isInKey = keys?.every(({ fields }) => fields.some((selected) => selected.field === field));
    if (!isInKey && type.getInterfaces().length === 0) own.type = getNullableType(own.type);
  }
  return copy;
}

/** A type that is only its key, since each of its other fields has a resolver. Whoever refers to one gives just the key. */
export function keyMappers({ types }: Subgraph): [string, string][] {
  return [...types.values()].flatMap(
    ({ type, keys: [key, ...others], resolveReference }): [string, string][] => {
      if (!key || others.length > 0 || resolveReference || !isObjectType(type)) return [];
      const inKey = key.fields.map(({ field }) => field);
      const rest = Object.values<Field>(type.getFields()).filter((field) => !inKey.includes(field));
      if (!rest.every(hasOwnResolver) || key.fields.some(({ below }) => below)) return [];
      return [
        [type.name, `Pick<${typeName(type.name)}, ${inKey.map(({ name }) => `'${name}'`).join(' | ')}>`],
      ];
    },
  );
}

function valueType(wrapped: GraphQLOutputType, below: FieldSet | undefined, isKey: boolean): string {
  const type = getNullableType(wrapped);
  let text = 'unknown';
  if (isListType(type)) text = `Array<${valueType(type.ofType, below, isKey)}>`;
  else if (below) text = objectType(below, isKey);
  else if (isCompositeType(type)) text = 'Record<string, unknown>';
  else if (isSpecifiedScalarType(type)) text = `Scalars['${type.name}']['input']`;
  else if ('getValues' in type) text = 'string';
  return isKey && isNonNullType(wrapped) ? text : `${text} | null`;
}

function objectType(set: FieldSet, isKey: boolean): string {
  const members = set.map(
    ({ field, below }) => `${field.name}${isKey ? '' : '?'}: ${valueType(field.type, below, isKey)}`,
  );
  return `{ ${members.join('; ')} }`;
}

/** Adds `__resolveReference`, and gives the parent of a field with `@requires` those values. */
export function withReferences(generated: string, { types }: Subgraph): string {
  let text = generated;
  for (const { type, keys, requires, required, sharesRequired } of types.values()) {
    const head = `^export type ${typeName(`${type.name}Resolvers`)}<`;
    const reference = [
      `{ __typename: '${type.name}' }`,
      `(${keys.map(({ fields }) => objectType(fields, true)).join(' | ')})`,
      ...(sharesRequired && required.length > 0 ? [objectType(required, false)] : []),
    ].join(' & ');
    const result = '$Result<ParentType> | null | undefined';
    const member = `  __resolveReference?: (reference: ${reference}, context: ContextType, info: import("graphql").GraphQLResolveInfo) => Promise<${result}> | ${result};`;
    text = text.replace(new RegExp(`${head}.*`, 'm'), (line) => `${line}\n${member}`);
    for (const [{ name }, set] of requires) {
      const names = set.map(({ field }) => `'${field.name}'`).join(' | ');
      const parent = `Pick<ParentType, Exclude<keyof ParentType, ${names}>> & ${objectType(set, false)}`;
      const start = new RegExp(`(${head}[^]*?^  ${name}\\?: .*?, )ParentType(?=, ContextType)`, 'm');
      text = text.replace(start, (_, before: string) => before + parent);
    }
  }
  return text;
}
