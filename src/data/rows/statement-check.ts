import type { EntityMetadata } from '@mikro-orm/core';
import { RefusedStatement } from '../errors.js';
import type { TableUse } from '../sql/tables.js';
import { withoutValues } from '../sql/tokens.js';
import { sidesOf, type EntityRules } from './guard.js';

/**
 * The last check on a statement of guarded code, made on its text. So a way through MikroORM that nothing else
 * knows of ends here: a table that the ORM named must carry its filter, or have had its write checked.
 */
export function checkStatement(rules: EntityRules, uses: readonly TableUse[], sql: string): void {
  for (const use of uses) {
    if (use.origin === 'cleared' || use.origin === 'declared' || !rules.tables.has(use.name)) continue;
    for (const meta of rules.tables.entitiesOf(use.name, use.schema)) {
      if (use.origin === 'orm') checkGenerated(rules, meta, use);
      else checkHandWritten(rules, meta, use, sql);
    }
  }
}

function checkGenerated(rules: EntityRules, meta: EntityMetadata, { isWrite, isFiltered }: TableUse): void {
  if (isWrite && rules.restrictsWrites(meta)) {
    throw new RefusedStatement(
      `A query builder cannot write ${meta.className}, which has row rules. Use em.insert, em.nativeUpdate or em.nativeDelete, or run it in unguarded().`,
    );
  }
  if (!isWrite && !isFiltered && rules.restricts(meta, 'READ')) {
    throw new RefusedStatement(
      `A statement would read ${meta.className} without its row filter. Build it with em.createQueryBuilder, or run it in unguarded().`,
    );
  }
}

function checkHandWritten(given: EntityRules, meta: EntityMetadata, use: TableUse, sql: string): void {
  const { guard } = given;
  // A statement that runs for everyone alike must not make its result private.
  const rules = guard.strict ? given : given.peeking();
  // A many-to-many's table tells which rows there are on both its sides.
  const sides = sidesOf(meta);
  const hiding = [meta, ...sides].find((one) => rules.restricts(one, 'READ'));
  if (!hiding && !(use.isWrite && rules.restrictsWrites(meta))) return;
  const { className } = hiding ?? sides[0] ?? meta;
  guard.warn(
    'unguarded-sql',
    `SQL of the project's own ${use.isWrite ? 'writes' : 'reads'} the table ${meta.tableName}, so the row rules of ${className} do not apply. Use the entity manager, or run it in unguarded(). The statement: ${withoutValues(sql).slice(0, 300)}`,
  );
  if (guard.strict) {
    throw new RefusedStatement(
      `Strict mode refuses SQL that goes round the row rules of ${className} (unguarded-sql).`,
    );
  }
}
