import {
  ReferenceKind,
  ArrayType,
  JsonType,
  type EntityMetadata,
  type EntityProperty,
} from '@mikro-orm/core';
import { SqlSchemaGenerator, type AbstractSqlDriver, type DatabaseTable } from '@mikro-orm/knex';
import { pathsOf, type RowRules } from '../auth/rule.js';
import { isRelation, propertyOf } from '../data/entities.js';
import { isOwnTable } from '../data/migrate/own-tables.js';

/** Rows of `meta` are looked up by the columns of `property`. */
interface Lookup {
  readonly meta: EntityMetadata;
  readonly property: EntityProperty;
}

/** The side of a many-to-many's pivot that has these columns. */
function pivotLookups(driver: AbstractSqlDriver, relation: EntityProperty, columns: string[]): Lookup[] {
  const meta = driver.getMetadata().get(relation.pivotEntity);
  const property = meta.relations.find(({ fieldNames }) => String(fieldNames) === String(columns));
  return property ? [{ meta, property }] : [];
}

/** A relation whose key is in another table is loaded by that key. */
function relationLookups(driver: AbstractSqlDriver, relation: EntityProperty): Lookup[] {
  const { kind, targetMeta: meta, mappedBy, hydrate, joinColumns } = relation;
  // MikroORM makes up an inverse side for each many-to-many that has none.
  if (kind === ReferenceKind.MANY_TO_MANY)
    return hydrate === false ? [] : pivotLookups(driver, relation, joinColumns);
  const property = meta && mappedBy ? propertyOf(meta, mappedBy) : undefined;
  return meta && property ? [{ meta, property }] : [];
}

/** A rule's filter starts from the viewer's id at the end of its path, and works back to the guarded rows. */
function pathLookups(
  driver: AbstractSqlDriver,
  meta: EntityMetadata,
  property: EntityProperty | undefined,
  [step, ...rest]: readonly string[],
): Lookup[] {
  if (!property || property.persist === false) return [];
  const { kind, customType, targetMeta: target } = property;
  // No ordinary index serves a search within JSON or an array.
  if (customType instanceof JsonType || customType instanceof ArrayType) return [];
  if (kind === ReferenceKind.EMBEDDED)
    return pathLookups(driver, meta, property.embeddedProps[step ?? 'id'], rest);
  if (!target) return step === undefined ? [{ meta, property }] : [];
  const further = step === undefined ? [] : pathLookups(driver, target, propertyOf(target, step), rest);
  if (kind === ReferenceKind.MANY_TO_MANY)
    return [...pivotLookups(driver, property, property.inverseJoinColumns), ...further];
  return property.owner ? [{ meta, property }, ...further] : further;
}

/** An index serves if it starts with one of the columns. Of one that is written as SQL, only that much is read. */
function isIndexed(table: DatabaseTable, columns: readonly string[]): boolean {
  return table.getIndexes().some(({ columnNames, expression, type }) => {
    const first = expression ? /\(\s*["`]?([^\s"`,()]+)/.exec(expression)?.[1] : columnNames[0];
    return type !== 'fulltext' && columns.includes(first ?? '');
  });
}

/** MikroORM names the entity that it makes for a pivot after its table. */
function isGeneratedPivot({ pivotTable, className, tableName }: EntityMetadata): boolean {
  return Boolean(pivotTable) && className.split('.').at(-1) === tableName;
}

function remedyFor({ meta, property }: Lookup): string {
  if (isGeneratedPivot(meta)) return 'Give the relation a `pivotEntity`, and index that column there.';
  const name = property.embedded ? (property.embeddedPath ?? property.embedded).join('.') : property.name;
  return property.embedded
    ? `Add \`{ properties: ['${name}'] }\` to the \`indexes\` of ${meta.className}.`
    : `Add \`.index()\` or \`index: true\` to ${meta.className}.${name}.`;
}

/** A line for each index that a relation or a READ rule needs, and that the entities do not give this database. */
export function missingIndexes(rows: RowRules, driver: AbstractSqlDriver): string[] {
  const entities = Object.values(driver.getMetadata().getAll()).filter(
    (meta) => !meta.embeddable && !meta.virtual && !isGeneratedPivot(meta),
  );
  const needs = entities.flatMap((meta) => {
    const paths = (rows.get(meta.className)?.READ ?? []).flatMap(pathsOf);
    return [
      ...meta.props.filter(isRelation).flatMap((relation) =>
        relationLookups(driver, relation).map((lookup) => ({
          ...lookup,
          user: `Loading ${meta.className}.${relation.name}`,
        })),
      ),
      ...paths.flatMap(({ steps }) =>
        pathLookups(driver, meta, propertyOf(meta, steps[0] ?? ''), steps.slice(1)).map((lookup) => ({
          ...lookup,
          user: `The path "${steps.join('.')}" in the rule of ${meta.className}`,
        })),
      ),
    ];
  });
  if (needs.length === 0) return [];

  // These have the indexes that MikroORM adds by itself, which differ between the databases.
  const tables = new SqlSchemaGenerator(driver).getTargetSchema().getTables();
  const lines = new Map<string, string>();
  for (const need of needs) {
    const { tableName, schema } = need.meta.root;
    const named = tables.filter(({ name }) => name === tableName && !isOwnTable(name));
    const table = named.find((each) => each.schema === schema) ?? named[0];
    const columns = need.property.fieldNames ?? [];
    if (!table || !columns.some((name) => table.hasColumn(name)) || isIndexed(table, columns)) continue;
    const place = `${tableName} (${columns.join(', ')})`;
    if (!lines.has(place)) lines.set(place, `${need.user} has no index on ${place}. ${remedyFor(need)}`);
  }
  return [...lines.values()];
}
