import {
  getNamedType,
  isAbstractType,
  isObjectType,
  Kind,
  print,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import { digest } from '../platform/canonical.js';
import type { Field } from '../platform/fields.js';

/** The members of `info` that differ between two calls of one field with the same arguments. */
const OF_THE_CALL = new Set<unknown>(['fieldNodes', 'fragments', 'operation', 'variableValues', 'path']);

export function watchInfo(info: GraphQLResolveInfo, onRead: () => void): GraphQLResolveInfo {
  return new Proxy(info, {
    get: (target, key) => (OF_THE_CALL.has(key) && onRead(), Reflect.get(target, key) as unknown),
  });
}

const documents = new WeakMap<OperationDefinitionNode, string>();

/** Equal only if a resolver could find nothing different in `info`. */
export function selectionKey({ operation, fragments, path }: GraphQLResolveInfo, variables: object): unknown {
  const document =
    documents.get(operation) ?? digest([operation, ...Object.values(fragments)].map(print).join());
  documents.set(operation, document);
  return [document, path.key, JSON.stringify(variables)];
}

/** Gives, for a root field's call, the least of `lifeOf` over the fields that are selected below it. */
export function leastLifeBelow(lifeOf: (field: Field) => number): (info: GraphQLResolveInfo) => number {
  const known = new WeakMap<SelectionSetNode, number>();

  function below(
    set: SelectionSetNode | undefined,
    type: GraphQLNamedType | null | undefined,
    info: GraphQLResolveInfo,
  ): number {
    if (!set || !type) return Infinity;
    let least = known.get(set);
    if (least !== undefined) return least;
    least = Infinity;
    for (const node of set.selections) {
      if (node.kind === Kind.FIELD) {
        least = Math.min(least, ofField(node, type, info));
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : info.fragments[node.name.value];
      const on = fragment?.typeCondition ? info.schema.getType(fragment.typeCondition.name.value) : type;
      least = Math.min(least, below(fragment?.selectionSet, on, info));
    }
    known.set(set, least);
    return least;
  }

  function ofField(
    { name, selectionSet }: FieldNode,
    type: GraphQLNamedType,
    info: GraphQLResolveInfo,
  ): number {
    const declared = 'getFields' in type ? type.getFields()[name.value] : undefined;
    if (!declared) return Infinity;
    const owners = isAbstractType(type) ? info.schema.getPossibleTypes(type) : [type].filter(isObjectType);
    const lives = owners.map((owner) => lifeOf(owner.getFields()[name.value] as Field));
    return Math.min(...lives, below(selectionSet, getNamedType(declared.type), info));
  }

  return (info) =>
    info.fieldNodes.reduce(
      (least, { selectionSet }) => Math.min(least, below(selectionSet, getNamedType(info.returnType), info)),
      Infinity,
    );
}
