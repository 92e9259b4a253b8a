import { Kind, type FieldNode, type SelectionSetNode, type ValueNode } from 'graphql';
import type { Fragments } from '../../document/shape.js';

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
