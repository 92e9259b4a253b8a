import type { MikroORM } from '@mikro-orm/core';
import {
  DatabaseSchema,
  SqlSchemaGenerator,
  type AbstractSqlDriver,
  type DatabaseTable,
} from '@mikro-orm/knex';
import { withTables } from '../orm/schema-parts.js';
import { isOwnTable } from './own-tables.js';

export type Orm = MikroORM<AbstractSqlDriver>;

export type Column = ReturnType<DatabaseTable['getColumns']>[number];

/** The tables of the project's own entities. Their foreign keys may still refer to Gatewright's. */
export function projectSchema(orm: Orm): DatabaseSchema {
  const schema = new SqlSchemaGenerator(orm.em.getDriver()).getTargetSchema();
  const tables = schema.getTables().filter(({ name }) => !isOwnTable(name));
  return withTables(schema, tables);
}

/** The tables that the entities need, and those that the database has. */
export async function readSchemas(orm: Orm) {
  const driver = orm.em.getDriver();
  const generator = new SqlSchemaGenerator(driver);
  const wanted = projectSchema(orm);
  const [connection, platform] = [driver.getConnection(), driver.getPlatform()];
  const namespaces = wanted.getNamespaces();
  const actual = await DatabaseSchema.create(connection, platform, orm.config, undefined, namespaces);
  const stored = (table: DatabaseTable) =>
    actual.getTable(table.schema ? `${table.schema}.${table.name}` : table.name);
  return { generator, wanted, actual, stored };
}

export type Schemas = Awaited<ReturnType<typeof readSchemas>>;

export async function hasRows(orm: Orm, { name, schema }: DatabaseTable): Promise<boolean> {
  const connection = orm.em.getConnection();
  const query = connection.getKnex().select(1).from(name).limit(1);
  return (await connection.execute(schema ? query.withSchema(schema) : query)).length > 0;
}

export function entityTables(orm: Orm): DatabaseTable[] {
  return new SqlSchemaGenerator(orm.em.getDriver()).getTargetSchema().getTables();
}

/** True of a table that `schemaGenerator.skipTables` leaves to someone else. */
export function isSkipped(orm: Orm, { name, schema }: { name: string; schema?: string }): boolean {
  const { skipTables = [] } = orm.config.get('schemaGenerator');
  return [name, `${schema}.${name}`].some((one) =>
    skipTables.some((skip) =>
      typeof skip === 'string' ? skip.toLowerCase() === one.toLowerCase() : skip.test(one),
    ),
  );
}

/** The tables and columns that the entities need and the database lacks. */
export function missingParts({ wanted, stored }: Schemas): string[] {
  return wanted.getTables().flatMap((table) => {
    const found = stored(table);
    if (!found) return `table ${table.name}`;
    const columns = table.getColumns().filter(({ name }) => !found.hasColumn(name));
    return columns.map(({ name }) => `column ${table.name}.${name}`);
  });
}

export function needsValue(column: Column): boolean {
  const hasDefault = column.default !== undefined && column.default !== null && column.default !== 'null';
  return !column.nullable && !hasDefault && !column.autoincrement && !column.generated;
}
