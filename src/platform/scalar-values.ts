import {
  getNamedType,
  getNullableType,
  isInputObjectType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLInputType,
  type GraphQLScalarType,
} from 'graphql';
import { canonical } from './canonical.js';
import type { Field } from './fields.js';

// A custom scalar may parse to anything, such as an instance whose state is all in `#private` fields. Such values look
// alike from outside, so a key that is made of one must ask its scalar.

export function isCustomScalar(type: unknown): type is GraphQLScalarType {
  return isScalarType(type) && !isSpecifiedScalarType(type);
}

/** The custom scalar at which a path of names through the field's arguments ends, if it does. Lists are passed through. */
export function scalarAt(field: Field, path: readonly string[]): GraphQLScalarType | undefined {
  let inputs: readonly { name: string; type: GraphQLInputType }[] = field.args;
  let type: unknown;
  for (const step of path) {
    type = getNamedType(inputs.find(({ name }) => name === step)?.type);
    inputs = isInputObjectType(type) ? Object.values(type.getFields()) : [];
  }
  return isCustomScalar(type) ? type : undefined;
}

/** True if the path reaches a custom scalar through no declared list. Any list on it is then of the caller's own making. */
export function hasUndeclaredLists(field: Field, path: readonly string[]): boolean {
  let inputs: readonly { name: string; type: GraphQLInputType }[] = field.args;
  for (const step of path) {
    const type = getNullableType(inputs.find(({ name }) => name === step)?.type);
    if (!isInputObjectType(type)) return isCustomScalar(type);
    inputs = Object.values(type.getFields());
  }
  return false;
}

/** Its prototype is none, or the `Object.prototype` of any realm. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** An instance of which `canonical` can read nothing. */
export function isOpaque(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isPlainObject(value)) return false;
  return !('toJSON' in value) && !(Symbol.iterator in value) && Object.keys(value).length === 0;
}

function orUndefined(work: () => unknown): unknown {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** A scalar that is only for input may have no `serialize`. Then the value's own `toString` stands in, if it has one. */
export function serialised(value: unknown, scalar: GraphQLScalarType | undefined): unknown {
  const output = orUndefined(() => scalar?.serialize(value)) ?? value;
  if (output !== value || Array.isArray(value)) return output;
  const text = orUndefined(() => String(value));
  return typeof text === 'string' && !text.startsWith('[object ') ? text : value;
}

/** A copy with only what `canonical` can read. Plain data is its own copy. */
function visiblePart(value: unknown): unknown {
  if (typeof value === 'function') return undefined;
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  if ('toJSON' in value && typeof value.toJSON === 'function') return value;
  if (Symbol.iterator in value) {
    const items = [...(value as Iterable<unknown>)];
    const copies = items.map(visiblePart);
    return copies.every((copy, index) => Object.is(copy, items[index])) ? value : copies;
  }
  const members = Object.entries(value).map(([key, member]) => [key, visiblePart(member), member] as const);
  if (isPlainObject(value) && members.every(([, copy, member]) => Object.is(copy, member))) return value;
  const copy = Object.fromEntries(members.map(([key, member]) => [key, member]));
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(value) as object | null);
}

/** The value itself if its visible part serialises as it does, and otherwise what it serialises to. */
export function revealed(value: unknown, scalar: GraphQLScalarType | undefined): unknown {
  const visible = visiblePart(value);
  if (Object.is(visible, value)) return value;
  const output = serialised(value, scalar);
  return canonical(output) === canonical(serialised(visible, scalar)) ? value : output;
}
