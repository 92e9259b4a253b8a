// The `fields` of `@key` and `@requires`, and the part of a representation that they select.
import {
  getNamedType,
  getNullableType,
  GraphQLScalarType,
  isCompositeType,
  isLeafType,
  isListType,
  isNonNullType,
  isSpecifiedScalarType,
  isUnionType,
  Kind,
  parse,
  type GraphQLCompositeType,
  type GraphQLOutputType,
  type SelectionSetNode,
} from 'graphql';
import { apiError, withoutStack } from '../platform/errors.js';
import type { Args, Field } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';

export interface Selected {
  readonly field: Field;
  /** Undefined for a scalar, and for an object that is selected by fragments and so is taken whole. */
  readonly below: FieldSet | undefined;
}

export type FieldSet = readonly Selected[];

function select(type: GraphQLCompositeType, { selections }: SelectionSetNode, isKey: boolean): FieldSet {
  const fields = isUnionType(type) ? {} : type.getFields();
  return selections.flatMap((node) => {
    if (node.kind === Kind.INLINE_FRAGMENT && !isKey) return select(type, node.selectionSet, isKey);
    if (node.kind !== Kind.FIELD) throw new Error('It cannot hold a fragment.');
    const { name, selectionSet } = node;
    if (name.value === '__typename') return [];
    const field: Field | undefined = fields[name.value];
    if (!field)
      throw new Error(`${type.name} has no field ${name.value}.${suggest(name.value, Object.keys(fields))}`);
    const inner = getNamedType(field.type);
    if (!isCompositeType(inner)) {
      if (selectionSet) throw new Error(`${field.name} has no fields to select.`);
      return { field, below: undefined };
    }
    if (!selectionSet) throw new Error(`Select the fields of ${field.name}, as in "${field.name} { id }".`);
    const isWhole = !isKey && selectionSet.selections.some(({ kind }) => kind !== Kind.FIELD);
    return { field, below: isWhole ? undefined : select(inner, selectionSet, isKey) };
  });
}

/** Throws an error whose message says what is wrong. */
export function parseFieldSet(type: GraphQLCompositeType, text: unknown, isKey: boolean): FieldSet {
  if (typeof text !== 'string') throw new Error('Write the fields as text, such as "id".');
  const [operation, ...rest] = parse(`{${text}\n}`, { noLocation: true }).definitions;
  const set =
    operation?.kind === Kind.OPERATION_DEFINITION && rest.length === 0
      ? select(type, operation.selectionSet, isKey)
      : [];
  if (set.length === 0) throw new Error(`Name fields of ${type.name}.`);
  return set;
}

export function malformed(message: string): Error {
  return withoutStack(() => apiError('BAD_USER_INPUT', message));
}

function memberOf(object: Args, name: string): unknown {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}

/** Whether the representation has every field of a key, and not null for all of them. */
export function hasKey(key: FieldSet, object: Args): boolean {
  const values = key.map(({ field }) => memberOf(object, field.name));
  return (
    values.some((value) => value !== null) &&
    key.every(({ below }, at) => {
      const value = values[at];
      return below && isObject(value) ? hasKey(below, value) : value !== undefined;
    })
  );
}

/**
 * `key`: as it was sent. `parsed`: a key, as its scalars parse it. `required`: as it was sent, though it may be
 * missing or null, since another subgraph may have failed to give it. In each, an ID is text.
 */
type Form = 'key' | 'parsed' | 'required';

/** The parser of a scalar that is only declared. */
const PARSES_NOTHING = new GraphQLScalarType({ name: 'Declared' }).parseValue;

function valueOf(
  value: unknown,
  type: GraphQLOutputType,
  below: Selected['below'],
  form: Form,
  at: string,
): unknown {
  // It never repeats the value, which may be long or secret.
  const invalid = (): Error => malformed(`${at} in a representation must be of the type ${String(type)}.`);
  if (value === null || value === undefined) {
    if (form !== 'required' && isNonNullType(type)) throw invalid();
    return null;
  }
  const nullable = getNullableType(type);
  if (isListType(nullable)) {
    if (!Array.isArray(value)) throw invalid();
    return value.map((item) => valueOf(item, nullable.ofType, below, form, at));
  }
  if (!isLeafType(nullable)) {
    if (!isObject(value)) throw invalid();
    if (!below) return value;
    const { __typename } = value;
    const named = form === 'required' && typeof __typename === 'string' && { __typename };
    return { ...named, ...pick(below, value, form, at) };
  }
  // A rule would hold for one member of a list, and a resolver could take the rest, or an object, for a query.
  if (form !== 'required' && nullable.parseValue === PARSES_NOTHING && typeof value === 'object')
    throw invalid();
  let parsed: unknown;
  try {
    parsed = nullable.parseValue(value);
  } catch {
    throw invalid();
  }
  if (parsed === undefined) throw invalid();
  return form === 'parsed' || isSpecifiedScalarType(nullable) ? parsed : value;
}

/** The selected values and no others. Throws if one is not of its field's type. `at` names the object in that error. */
export function pick(set: FieldSet, object: Args, form: Form, at: string): Args {
  const picked: Args = {};
  for (const { field, below } of set) {
    const value = memberOf(object, field.name);
    if (value !== undefined || form !== 'required')
      picked[field.name] = valueOf(value, field.type, below, form, `${at}.${field.name}`);
  }
  return picked;
}

/** Equal for two sets that select the same, in any order and on any type. */
export function outlineOf(set: FieldSet): string {
  return set
    .map(({ field, below }) => field.name + (below ? ` { ${outlineOf(below)} }` : ''))
    .sort()
    .join(' ');
}

/** One set that selects all that these do. */
export function merged(selected: FieldSet): FieldSet {
  return [...new Set(selected.map(({ field }) => field))].map((field) => {
    const parts = selected.filter((each) => each.field === field).map(({ below }) => below);
    return { field, below: parts.every((part) => part !== undefined) ? merged(parts.flat()) : undefined };
  });
}
