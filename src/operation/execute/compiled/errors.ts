// What graphql-js says of a value that does not fit its type. A caller must not see which executor ran.
import {
  GraphQLError,
  isObjectType,
  type GraphQLAbstractType,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLResolveInfo as Info,
} from 'graphql';
import { inspect } from '../../../platform/graphql-internals.js';
import type { Step } from './steps.js';

export function unexpectedNull({ parentType, field }: Step): Error {
  return new Error(`Cannot return null for non-nullable field ${parentType.name}.${field.name}.`);
}

export function notAList({ parentType, field }: Step): Error {
  return new GraphQLError(
    `Expected Iterable, but did not find one for field "${parentType.name}.${field.name}".`,
  );
}

export function notSerialized(type: GraphQLLeafType, value: unknown, serialized: unknown): Error {
  const call = `${type.name}.serialize(${inspect(value)})`;
  return new Error(`Expected \`${call}\` to return non-nullable value, returned: ${inspect(serialized)}`);
}

export function notOfType({ name }: GraphQLObjectType, value: unknown, { fieldNodes: nodes }: Info): Error {
  return new GraphQLError(`Expected value of type "${name}" but got: ${inspect(value)}.`, { nodes });
}

/** Why what `resolveType` gave names none of the possible types. */
export function notAMember({ name }: GraphQLAbstractType, given: unknown, value: unknown, info: Info): Error {
  const located = (message: string): Error => new GraphQLError(message, { nodes: info.fieldNodes });
  const must = `Abstract type "${name}" must resolve to an Object type at runtime for field "${info.parentType.name}.${info.fieldName}"`;
  if (given === null || given === undefined)
    return located(
      `${must}. Either the "${name}" type should provide a "resolveType" function ` +
        'or each possible type should provide an "isTypeOf" function.',
    );
  if (isObjectType(given))
    return new GraphQLError(
      'Support for returning GraphQLObjectType from resolveType was removed in graphql-js@16.0.0 ' +
        'please return type name instead.',
    );
  if (typeof given !== 'string')
    return new GraphQLError(`${must} with value ${inspect(value)}, received "${inspect(given)}".`);
  const type = info.schema.getType(given);
  const resolved = `Abstract type "${name}" was resolved to a`;
  if (!type) return located(`${resolved} type "${given}" that does not exist inside the schema.`);
  if (!isObjectType(type)) return located(`${resolved} non-object type "${given}".`);
  return located(`Runtime Object type "${given}" is not a possible type for "${name}".`);
}
