import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EnumType } from '@mikro-orm/core';
import { DatabaseSchema } from '@mikro-orm/knex';
import { z } from 'zod';
import { StartupError } from '../../platform/problems.js';
import type { MigrationFolder } from './folders.js';
import { setConstraints, type Constraints } from '../orm/schema-parts.js';
import { projectSchema, type Column, type Orm } from './tables.js';

const VERSION = 1;

interface StoredTable extends Constraints {
  readonly name: string;
  readonly schema?: string;
  readonly comment?: string;
  readonly columns: readonly (Omit<Column, 'mappedType'> & { readonly enum?: boolean })[];
}

/** The tables that a folder's migrations give, so that the next one can be written with no database. */
export interface Snapshot {
  readonly tables: readonly StoredTable[];
  readonly nativeEnums: ReturnType<DatabaseSchema['getNativeEnums']>;
}

const fileShape = z.object({
  version: z.literal(VERSION),
  after: z.string(),
  nativeEnums: z.record(z.string(), z.object({ name: z.string(), items: z.array(z.string()) })),
  tables: z.array(
    z.object({
      name: z.string(),
      columns: z.array(z.object({ name: z.string(), type: z.string() })),
      indexes: z.array(z.object({ keyName: z.string(), columnNames: z.array(z.string()) })),
      checks: z.array(z.object({ name: z.string() })),
      foreignKeys: z.record(z.string(), z.object({ columnNames: z.array(z.string()) })),
    }),
  ),
});

export function snapshotFile({ path }: MigrationFolder): string {
  return join(path, 'snapshot.json');
}

export function takeSnapshot(orm: Orm): Snapshot {
  const schema = projectSchema(orm);
  const tables = schema.getTables().map((table): StoredTable => ({
    name: table.name,
    schema: table.schema,
    comment: table.comment,
    columns: table
      .getColumns()
      .map(({ mappedType, ...column }) => ({ ...column, enum: mappedType instanceof EnumType })),
    indexes: table.getIndexes(),
    checks: table.getChecks(),
    foreignKeys: table.getForeignKeys(),
  }));
  tables.sort((a, b) => (`${a.schema}.${a.name}` < `${b.schema}.${b.name}` ? -1 : 1));
  // Through JSON, so that it compares with a stored one on equal terms. Flags that are off are only noise.
  const text = JSON.stringify({ nativeEnums: schema.getNativeEnums(), tables }, (key, value: unknown) =>
    value === null || (value === false && key !== 'default') ? undefined : value,
  );
  return JSON.parse(text) as Snapshot;
}

/** `after` names the last migration that the snapshot includes. */
export function snapshotText(snapshot: Snapshot, after: string): string {
  return `${JSON.stringify({ version: VERSION, after, ...snapshot }, null, 2)}\n`;
}

export function readSnapshot(folder: MigrationFolder): Snapshot {
  const { root, files: migrations } = folder;
  if (migrations.size === 0) return { tables: [], nativeEnums: {} };
  const file = snapshotFile(folder);
  const remedy = 'If the migrations already match the entities, run `gatewright migrate create --baseline`.';
  const refuse = (fault: string) => new StartupError([{ file, message: `${fault} ${remedy}` }]);
  if (!existsSync(join(root, file))) throw refuse('It is missing, so what the migrations give is not known.');
  let stored: unknown;
  try {
    stored = JSON.parse(new TextDecoder().decode(readFileSync(join(root, file))));
  } catch {
    throw refuse('It cannot be read as JSON.');
  }
  if (Number((Object(stored) as { version?: unknown }).version) > VERSION)
    throw new StartupError([{ file, message: 'It is from a later Gatewright. Upgrade it.' }]);
  const { data } = fileShape.safeParse(stored);
  if (!data) throw refuse('It is not a snapshot.');
  if (!migrations.has(data.after))
    throw refuse(
      `It takes in ${data.after}, which is gone. Restore that file, or the snapshot from before it.`,
    );
  return stored as Snapshot;
}

/** A new copy each time, since MikroORM changes a schema as it writes SQL for it. */
export function schemaOf(snapshot: Snapshot, orm: Orm): DatabaseSchema {
  const { tables, nativeEnums } = JSON.parse(JSON.stringify(snapshot)) as Snapshot;
  const platform = orm.em.getPlatform();
  const schema = new DatabaseSchema(platform, platform.getDefaultSchemaName() as string);
  schema.setNativeEnums(nativeEnums);
  for (const { name, schema: namespace, comment, columns, ...constraints } of tables) {
    const table = schema.addTable(name, namespace, comment);
    setConstraints(table, constraints);
    for (const column of columns)
      table.addColumn({ ...column, mappedType: platform.getMappedType(column.enum ? 'enum' : column.type) });
  }
  return schema;
}
