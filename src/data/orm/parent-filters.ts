import { QueryHelper, Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { isToOne, type Em } from '../entities.js';

interface Condition {
  readonly $and?: readonly Condition[];
  readonly __strict?: boolean;
}

/**
 * The to-one relations by which `em.find` leaves a row out, each with the condition that the project's filters put on
 * its target. They are the required ones, and the optional ones whose filter is `strict`.
 */
export async function parentFilters(
  em: Em,
  meta: EntityMetadata,
  filters: EntityProperty['filters'],
): Promise<[EntityProperty, object][]> {
  const found: [EntityProperty, object][] = [];
  for (const relation of filters === false ? [] : meta.relations) {
    if (!isToOne(relation) || !relation.owner || relation.object) continue;
    const options = QueryHelper.mergePropertyFilters(relation.filters, filters);
    const condition = ((await em.applyFilters(relation.type, {}, options, 'read')) ?? {}) as Condition;
    const isStrict = [condition, ...(condition.$and ?? [])].some((part) => part.__strict);
    if (Utils.hasObjectKeys(condition) && (!relation.nullable || isStrict)) found.push([relation, condition]);
  }
  return found;
}
