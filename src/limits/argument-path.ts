import {
  getNullableType,
  GraphQLID,
  GraphQLString,
  isInputObjectType,
  isListType,
  isScalarType,
  isSpecifiedScalarType,
  GraphQLInt,
  type GraphQLInputType,
} from 'graphql';
import type { Args, Field } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';

/** The steps from a field's arguments to one value. */
export type ArgumentPath = readonly string[];

/** graphql-rate-limit reads paths with lodash, so `items[0].id` and `items.0.id` are one path. */
export function parsePath(text: string): ArgumentPath {
  return text.replace(/\[(\d+)\]/g, '.$1').split('.');
}

/** Null where the path leads nowhere: leaving an argument out earns no second allowance. */
export function valueAt(args: Args, path: ArgumentPath): unknown {
  let value: unknown = args;
  for (const step of path) {
    if (value === null || value === undefined || !Object.hasOwn(value, step)) return null;
    value = (value as Args)[step];
  }
  return value ?? null;
}

/** A custom scalar may parse to anything, so nothing can be said against a path into one. */
function isOpaque(type: GraphQLInputType): boolean {
  return isScalarType(type) && !isSpecifiedScalarType(type);
}

export function hasLength(type: GraphQLInputType): boolean {
  return isListType(type) || type === GraphQLString || type === GraphQLID || isOpaque(type);
}

/** The type that the path leads to in any of these fields, or a sentence that says why there is none. */
export function typeAt(
  owner: string,
  fields: readonly Field[],
  path: ArgumentPath,
): GraphQLInputType | string {
  const [name = '', ...steps] = path;
  const args = fields.flatMap((field) => field.args);
  const ends = args.filter((arg) => arg.name === name).map((arg) => follow(arg.type, steps));
  const names = args.map((arg) => arg.name);
  return (
    ends.find((end) => typeof end !== 'string') ??
    ends[0] ??
    `${owner} has no argument "${name}".${suggest(name, names)}`
  );
}

function follow(from: GraphQLInputType, [step, ...rest]: ArgumentPath): GraphQLInputType | string {
  const type = getNullableType(from);
  if (step === undefined || isOpaque(type)) return type;
  if (step === 'length' && hasLength(type)) return follow(GraphQLInt, rest);
  if (isListType(type)) {
    if (/^\d+$/.test(step)) return follow(type.ofType, rest);
    return `${String(type)} is a list, and has no field "${step}". Name the whole list, or an item by its index.`;
  }
  const fields = isInputObjectType(type) ? type.getFields() : {};
  const field = Object.hasOwn(fields, step) ? fields[step] : undefined;
  if (field) return follow(field.type, rest);
  return `${type.name} has no field "${step}".${suggest(step, Object.keys(fields))}`;
}
