// Estimates of a response's JSON: from its values, and from the document before there are any.
import { Kind, type FieldNode, type GraphQLError, type SelectionSetNode, type ValueNode } from 'graphql';
import type { Fragments } from '../../document/shape.js';

/** A custom scalar's value may be cyclic. Serialising reports that. */
const MAX_LEVELS = 1000;
/** The most that a key or a value counts for, besides its text. */
export const BYTES_AROUND_A_VALUE = 3;
const BYTES_OF_AN_ERROR = 100;
const BYTES_OF_A_LOCATION = 24;

/**
 * About how many bytes this would be as JSON, or some number over `most`. One long text under a thousand aliases takes little
 * memory until it is serialised, and would then exhaust the heap.
 */
export function bytesOf(data: unknown, most: number, errors: readonly GraphQLError[] = []): number {
  let bytes = 0;

  function spend(value: unknown, level: number): void {
    if (typeof value === 'string') bytes += value.length + BYTES_AROUND_A_VALUE;
    else if (typeof value !== 'object' || value === null || level > MAX_LEVELS) bytes += 2;
    else if (Array.isArray(value))
      for (let at = 0; at < value.length && bytes <= most; at++) spend(value[at], level + 1);
    else if (typeof (value as { toJSON?: unknown }).toJSON !== 'function') {
      for (const key in value) {
        bytes += key.length + BYTES_AROUND_A_VALUE;
        if (bytes > most) return;
        spend((value as Record<string, unknown>)[key], level + 1);
      }
    }
  }

  spend(data, 0);
  for (const { message, path, nodes = [] } of errors) {
    bytes += BYTES_OF_AN_ERROR + message.length + BYTES_OF_A_LOCATION * nodes.length;
    spend(path, 0);
  }
  return bytes;
}

/** Quotes, a colon, a comma and a short value. */
const BYTES_AROUND_A_KEY = 8;

export type FieldsByKey = ReadonlyMap<string, readonly [FieldNode, ...FieldNode[]]>;

type Parent = { readonly selectionSet?: SelectionSetNode | undefined };

/** Every key that an object under these nodes may have, whatever its type and the variables. */
export function fieldsUnder(parents: readonly Parent[], fragments: Fragments): FieldsByKey {
  const fields = new Map<string, [FieldNode, ...FieldNode[]]>();
  const seen = new Set<Parent | undefined>(parents);
  // A set's iterator also gives what is added meanwhile.
  for (const parent of seen) {
    for (const node of parent?.selectionSet?.selections ?? []) {
      if (node.kind !== Kind.FIELD) {
        seen.add(node.kind === Kind.FRAGMENT_SPREAD ? fragments[node.name.value] : node);
        continue;
      }
      const key = (node.alias ?? node.name).value;
      if (!fields.get(key)?.push(node)) fields.set(key, [node]);
    }
  }
  return fields;
}

function membersIn(value: ValueNode): number {
  if (value.kind === Kind.LIST) return value.values.reduce((sum, item) => sum + 1 + membersIn(item), 0);
  if (value.kind !== Kind.OBJECT) return 0;
  return value.fields.reduce((sum, field) => sum + 1 + membersIn(field.value), 0);
}

/** What one field adds to a response. A literal list counts too, since it is built anew for each object. */
export function bytesOfField(key: string, node: FieldNode): number {
  const members = node.arguments?.reduce((sum, { value }) => sum + membersIn(value), 0) ?? 0;
  return key.length + BYTES_AROUND_A_KEY + 2 * members;
}

/** What each object at one place in the document adds to a response. */
export interface Width {
  readonly fields: number;
  readonly bytes: number;
}

export function widthOf(fields: FieldsByKey, bytes = 0): Width {
  for (const [key, [node]] of fields) bytes += bytesOfField(key, node);
  return { fields: fields.size, bytes };
}
