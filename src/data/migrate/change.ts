import {
  SchemaComparator,
  SqlSchemaGenerator,
  type SchemaDifference,
  type TableDifference,
} from '@mikro-orm/knex';
import { needsValue, type Orm } from './tables.js';
import { schemaOf, type Snapshot } from './snapshot.js';

/** One direction of a migration, on one database. */
export interface SchemaChange {
  readonly statements: readonly string[];
  readonly warnings: readonly string[];
}

export function compare(
  orm: Orm,
  from: Snapshot,
  to: Snapshot,
  inverse?: SchemaDifference,
): SchemaDifference {
  return new SchemaComparator(orm.em.getPlatform()).compare(schemaOf(from, orm), schemaOf(to, orm), inverse);
}

const STATEMENT = /(?:'[^']*'|"[^"]*"|`[^`]*`|[^;])+/g;

/** MikroORM's SQL for some differences, one statement an item. */
export async function statementsFor(orm: Orm, difference: Partial<SchemaDifference>): Promise<string[]> {
  const none = compare(orm, { tables: [], nativeEnums: {} }, { tables: [], nativeEnums: {} });
  const generator = new SqlSchemaGenerator(orm.em.getDriver());
  const sql = await generator.diffToSQL({ ...none, ...difference }, { dropTables: true, wrap: false });
  return (sql.match(STATEMENT) ?? []).map((statement) => statement.trim()).filter(Boolean);
}

/** Warnings to read before applying these differences. */
export function warningsOf({ removedTables, changedTables }: SchemaDifference): string[] {
  return [
    ...Object.values(removedTables).map(
      ({ name }) => `LOSES DATA: it drops the table ${name}, and all its rows.`,
    ),
    ...Object.values(changedTables).flatMap(tableWarnings),
  ];
}

function tableWarnings(table: TableDifference): string[] {
  const at = (column: string) => `${table.toTable.name}.${column}`;
  const warnings = [
    ...Object.values(table.removedColumns)
      .filter(({ generated }) => !generated)
      .map(({ name }) => `LOSES DATA: it drops the column ${at(name)}, and all its values.`),
    ...Object.entries(table.renamedColumns).map(
      ([old, { name }]) =>
        `It renames ${at(old)} to ${name}, and keeps its values. If they are unrelated, drop one and add the other.`,
    ),
    ...Object.values(table.addedColumns)
      .filter(needsValue)
      .map(({ name }) => `It fails if the table has rows: ${at(name)} is required, and has no default.`),
  ];
  for (const { column, fromColumn, changedProperties } of Object.values(table.changedColumns)) {
    if (changedProperties.has('type'))
      warnings.push(
        `MAY LOSE DATA: it changes the type of ${at(column.name)}, which can cut or round values.`,
      );
    if (changedProperties.has('nullable') && !column.nullable)
      warnings.push(`It fails if a row has no ${at(column.name)}, which becomes required.`);
    const gone = column.enumItems
      ? fromColumn.enumItems?.filter((item) => !column.enumItems?.includes(item))
      : [];
    if (gone?.length)
      warnings.push(`Update the rows first: ${at(column.name)} no longer has ${gone.join(', ')}.`);
  }
  return warnings;
}
