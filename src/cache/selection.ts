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
import type { Hint } from './dependencies.js';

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

const UNBOUND: Hint = { maxAge: undefined, private: false };

function stricter(one: Hint, other: Hint): Hint {
  const lives = [one.maxAge, other.maxAge].filter((maxAge) => maxAge !== undefined);
  return { maxAge: lives.length > 0 ? Math.min(...lives) : undefined, private: one.private || other.private };
}

/** Gives, for a root field's call, the strictest of `hintOf` over the fields that are selected below it. */
export function strictestBelow(
  hintOf: (field: Field) => Hint | undefined,
): (info: GraphQLResolveInfo) => Hint {
  const known = new WeakMap<SelectionSetNode, Hint>();

  function below(
    set: SelectionSetNode | undefined,
    type: GraphQLNamedType | null | undefined,
    info: GraphQLResolveInfo,
  ): Hint {
    if (!set || !type) return UNBOUND;
    let hint = known.get(set);
    if (hint) return hint;
    hint = UNBOUND;
    for (const node of set.selections) {
      if (node.kind === Kind.FIELD) {
        hint = stricter(hint, ofField(node, type, info));
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : info.fragments[node.name.value];
      const on = fragment?.typeCondition ? info.schema.getType(fragment.typeCondition.name.value) : type;
      hint = stricter(hint, below(fragment?.selectionSet, on, info));
    }
    known.set(set, hint);
    return hint;
  }

  function ofField(
    { name, selectionSet }: FieldNode,
    type: GraphQLNamedType,
    info: GraphQLResolveInfo,
  ): Hint {
    const declared = 'getFields' in type ? type.getFields()[name.value] : undefined;
    if (!declared) return UNBOUND;
    const owners = isAbstractType(type) ? info.schema.getPossibleTypes(type) : [type].filter(isObjectType);
    return owners
      .map((owner) => hintOf(owner.getFields()[name.value] as Field) ?? UNBOUND)
      .reduce(stricter, below(selectionSet, getNamedType(declared.type), info));
  }

  return (info) =>
    info.fieldNodes
      .map(({ selectionSet }) => below(selectionSet, getNamedType(info.returnType), info))
      .reduce(stricter);
}
