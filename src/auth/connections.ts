import { getNamedType, getNullableType, isListType, isObjectType, type GraphQLNamedType } from 'graphql';
import type { Field } from '../platform/fields.js';

/** If this is the `edges` of a Relay connection, the `node` field of its edge type. */
export function nodeFieldOf(field: Field | undefined): Field | undefined {
  if (field?.name !== 'edges' || !isListType(getNullableType(field.type))) return undefined;
  const edge = getNamedType(field.type);
  const node = isObjectType(edge) ? edge.getFields().node : undefined;
  return node && !isListType(getNullableType(node.type)) ? node : undefined;
}

/** The types that a field is declared to give: its own, and for a connection that of its nodes. */
export function declaredTypesOf(field: Field): GraphQLNamedType[] {
  const type = getNamedType(field.type);
  const node = isObjectType(type) ? nodeFieldOf(type.getFields().edges) : undefined;
  return node ? [type, getNamedType(node.type)] : [type];
}
