import {
  getNullableType,
  GraphQLID,
  GraphQLString,
  isInputObjectType,
  isListType,
  GraphQLInt,
  type GraphQLInputType,
  type GraphQLType,
} from 'graphql';
import type { Args, Field } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { isCustomScalar, isOpaque, isPlainObject, serialised } from '../platform/scalar-values.js';

/** The steps from a field's arguments to one value. */
export type ArgumentPath = readonly string[];

/** graphql-rate-limit reads paths with lodash, so `items[0].id` and `items.0.id` are one path. */
export function parsePath(text: string): ArgumentPath {
  return text.replace(/\[(\d+)\]/g, '.$1').split('.');
}

type Typed = [value: unknown, type?: GraphQLType];

/** Null where the path leads nowhere: leaving an argument out earns no second allowance. */
export function valueAt(args: Args, path: ArgumentPath): unknown {
  return path.reduce<unknown>(memberOf, args);
}

/** The same value with its type. What a custom scalar's value hides is looked for in what it serialises to. */
export function argumentAt(field: Field | undefined, args: Args, [name = '', ...steps]: ArgumentPath): Typed {
  const type = field?.args.find((argument) => argument.name === name)?.type;
  return steps.reduce(stepInto, [memberOf(args, name), type]);
}

function stepInto([value, from]: Typed, step: string): Typed {
  const type = getNullableType(from);
  const member = memberOf(value, step);
  if (isListType(type)) return [member, step === 'length' ? undefined : type.ofType];
  if (isInputObjectType(type)) return [member, type.getFields()[step]?.type];
  const mayHide = member === null ? value !== null && !isPlainObject(value) : isOpaque(member);
  return [mayHide && isCustomScalar(type) ? (memberOf(serialised(value, type), step) ?? member) : member];
}

/** An instance may show a member through a getter of its class. What every object inherits is no member. */
function memberOf(value: unknown, step: string): unknown {
  if (value === null || value === undefined) return null;
  const member = (value as Args)[step];
  const isMember =
    Object.hasOwn(value, step) || (typeof member !== 'function' && !(step in Object.prototype));
  return isMember ? (member ?? null) : null;
}

export function hasLength(type: GraphQLInputType): boolean {
  return isListType(type) || type === GraphQLString || type === GraphQLID || isCustomScalar(type);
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
  // A custom scalar may parse to anything, so nothing can be said against a path into one.
  if (step === undefined || isCustomScalar(type)) return type;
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
