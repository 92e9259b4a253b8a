import { ReferenceKind, Type, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { isPostgres } from '../drivers/dialect.js';
import { hasLoadHooks, isAsStored, propertyOf } from '../entities.js';
import { PLAIN_COLUMN } from '../sql/parameters.js';
import { ALWAYS, IdSql, NEVER } from './filter-sql.js';
import type { EntityRules, RowAction, RowCondition } from './guard.js';

/**
 * SQL that is true only of rows that pass the rules, so that those need not be loaded. It errs the other way from
 * `FilterSql`: a policy, a path into another table, or a value that the project's code shapes is taken to fail.
 * Undefined if it could be true of no row.
 */
export function proofSql(
  rules: EntityRules,
  driver: AbstractSqlDriver,
  root: EntityMetadata,
  action: RowAction,
): string | undefined {
  const platform = driver.getPlatform();
  const ids = new IdSql(platform);
  const column = ({ fieldNames }: EntityProperty) =>
    platform.quoteIdentifier(`${root.tableName}.${fieldNames[0]}`);
  // As text and byte for byte, whatever the column's own type and collation would take for equal.
  const isAmong = (property: EntityProperty, values: readonly string[]) =>
    ids.among(`cast(${column(property)} as text) collate ${isPostgres(platform) ? '"C"' : 'binary'}`, values);

  function sqlOf(meta: EntityMetadata, condition: RowCondition): string {
    if (typeof condition === 'boolean') return condition ? ALWAYS : NEVER;
    if (condition.kind === 'policy') return NEVER;
    if (condition.kind === 'match') {
      const property = columnAt(meta, condition.path.steps);
      return property ? isAmong(property, condition.ids) : NEVER;
    }
    return joined(
      condition.kind,
      condition.of.map((part) => sqlOf(meta, part)),
    );
  }

  const discriminator = propertyOf(root, root.discriminatorColumn ?? '');
  const byClass = rules.conditions(root, action).map(([meta, condition]) => {
    if (hasLoadHooks(meta) || hasLoadHooks(root)) return NEVER;
    const isOfClass = discriminator ? [isAmong(discriminator, [String(meta.discriminatorValue)])] : [];
    return joined('all', [...isOfClass, sqlOf(meta, condition)]);
  });
  const sql = joined('any', byClass);
  return sql === NEVER ? undefined : sql;
}

function joined(kind: 'all' | 'any', parts: readonly string[]): string {
  const possible = parts.filter((part) => part !== NEVER);
  if (possible.length === 0 || (kind === 'all' && possible.length < parts.length)) return NEVER;
  return `(${possible.join(kind === 'all' ? ' and ' : ' or ')})`;
}

/** The property of the row's own table whose column holds just what the path gives on a loaded entity. */
function columnAt(meta: EntityMetadata, [step = '', ...rest]: readonly string[]): EntityProperty | undefined {
  const property = propertyOf(meta, step);
  if (!property || !isAsStored(meta, property)) return undefined;
  const { customType } = property;
  if (customType && customType.convertToJSValue !== Type.prototype.convertToJSValue) return undefined;
  const { kind, owner, targetMeta: target } = property;
  if (kind === ReferenceKind.SCALAR) {
    const isPlain =
      ['string', 'number'].includes(property.runtimeType) && PLAIN_COLUMN.test(property.columnTypes[0] ?? '');
    return isPlain && rest.length === 0 ? property : undefined;
  }
  const isToOne = kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);
  if (!isToOne || property.where || !target || target.compositePK) return undefined;
  const [key = ''] = target.primaryKeys;
  const endsAtKey = rest.length === 0 || (rest.length === 1 && rest[0] === key);
  return endsAtKey && columnAt(target, [key]) ? property : undefined;
}
