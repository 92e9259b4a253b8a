import { Collection, Utils, type EntityProperty } from '@mikro-orm/core';
import { getNullableType, isObjectType, type GraphQLSchema } from 'graphql';
import type { Field, Transformer } from '../../../platform/fields.js';
import { andThen } from '../../../platform/maybe-async.js';
import { SCOPE } from '../../../platform/scope.js';
import type { BatchScope } from '../batches.js';
import { paginateOf } from '../paginate.js';

/** Pages a collection that a connection field gives, as one named after a relation does with no resolver. */
export function pageCollections(
  schema: GraphQLSchema,
  guarded: ReadonlyMap<Field, unknown>,
): Transformer<BatchScope> {
  /** A default order's values go into cursors only if anyone who can see the row could also select them. */
  function sortsBySecret({ orderBy, targetMeta }: EntityProperty): boolean {
    const type = targetMeta && schema.getType(targetMeta.className);
    const fields = isObjectType(type) ? type.getFields() : undefined;
    return Utils.asArray<object>(orderBy as object | undefined)
      .flatMap((part) => Object.keys(part))
      .some((name) => !fields?.[name] || guarded.has(fields[name]));
  }

  return ({ field }, next) => {
    const type = getNullableType(field.type);
    const members = isObjectType(type) ? type.getFields() : undefined;
    if (!members?.pageInfo || !(members.edges ?? members.nodes)) return next;
    return (source, args, context, info) =>
      andThen(next(source, args, context, info), (value) =>
        value instanceof Collection
          ? paginateOf(context[SCOPE])(value, args, { hideSortValues: sortsBySecret(value.property) })
          : value,
      );
  };
}
