// Loads a type's entity by a key, for a type with no `__resolveReference`.
import {
  ReferenceKind,
  type EntityMetadata,
  type EntityProperty,
  type MetadataStorage,
} from '@mikro-orm/core';
import { isRelation, propertyOf, type Entity } from '../data/entities.js';
import { currentRows } from '../data/orm/current-rows.js';
import { inBatch, isQuery, type BatchScope } from '../data/read/batches.js';
import { columnValue, hasColumn, valueText } from '../data/read/column-values.js';
import { unwrapped } from '../data/read/relations.js';
import { listsAround, type Args } from '../platform/fields.js';
import { groupBy } from '../platform/group-by.js';
import { problemAt, StartupError } from '../platform/problems.js';
import type { FieldSet } from './field-sets.js';
import type { Key } from './read.js';
import type { Subgraph } from './subgraph.js';

/** SQLite refuses an expression that is 1,000 deep. */
const ALTERNATIVES_IN_A_STATEMENT = 500;

/** A property that a key is matched against, and the way to its value, in the key and in a row alike. */
interface Column {
  readonly property: EntityProperty;
  readonly path: readonly string[];
}

/** The columns of the entity's own table that hold a key, or else why it has none. */
function columnsOf(meta: EntityMetadata, set: FieldSet, above: readonly string[] = []): Column[] | string {
  const columns: Column[] = [];
  for (const { field, below } of set) {
    const path = [...above, field.name];
    const property = propertyOf(meta, field.name);
    if (below && property?.kind === ReferenceKind.EMBEDDED && property.targetMeta && !property.object) {
      const inner = columnsOf(property.targetMeta, below, path);
      if (typeof inner === 'string') return inner;
      columns.push(...inner);
      continue;
    }
    if (!property || !hasColumn(property) || listsAround(field.type) > 0)
      return `${path.join('.')} is not one of its columns`;
    const target = isRelation(property) ? property.targetMeta?.primaryKeys : undefined;
    const isByPrimaryKey = (inner: FieldSet): boolean =>
      inner.length === target?.length && inner.every((part) => target.includes(part.field.name));
    if (below && !isByPrimaryKey(below)) return `${path.join('.')} is not selected by its primary key`;
    columns.push({ property, path });
  }
  return columns;
}

/** Throws a StartupError for each key by which its type's entity cannot be loaded. */
export function checkKeys({ subgraph }: { subgraph?: Subgraph }, metadata: MetadataStorage): void {
  const problems = [...(subgraph?.types.values() ?? [])].flatMap(({ type, keys, resolveReference }) => {
    const meta = metadata.find(type.name);
    return (meta && !meta.embeddable && !resolveReference ? keys : []).flatMap(
      ({ text, fields, resolved }) => {
        const fault = resolved ? `${resolved} has a resolver` : columnsOf(meta!, fields);
        if (typeof fault !== 'string') return [];
        const message = `The entity ${type.name} cannot be loaded by the key "${text}": ${fault}. Write ${type.name}.__resolveReference, or give the key \`resolvable: false\`.`;
        return problemAt(type.astNode?.name, message);
      },
    );
  });
  if (problems.length > 0) throw new StartupError(problems);
}

function valueAt(object: unknown, path: readonly string[]): unknown {
  return path.reduce((value, step) => (value as Args | null | undefined)?.[step], object);
}

function nested([step, ...rest]: readonly string[], value: unknown): unknown {
  return step === undefined ? value : { [step]: nested(rest, value) };
}

export type RowLoader = (scope: BatchScope, key: Args) => Promise<Entity | null>;

/** Keys of one tick share a statement, which has the viewer's filters. Null for a row that is absent or hidden. */
export function rowLoader(meta: EntityMetadata, { text, fields }: Key): RowLoader {
  const columns = columnsOf(meta, fields);
  if (typeof columns === 'string') throw new Error(`The key "${text}" of ${meta.className}: ${columns}.`);
  const options = {
    orderBy: meta.primaryKeys.map((name) => ({ [name]: 'asc' as const })),
    populate: columns.filter(({ property }) => property.lazy).map(({ path }) => path.join('.')) as never,
  };
  const matching = (values: readonly unknown[]) => ({
    $and: columns.map(({ path }, at) => nested(path, values[at])),
  });

  return async (scope, key) => {
    const { em } = scope.data;
    // Null is a value in a key of several fields. Undefined is one that no row can have.
    const valuesIn = (object: unknown): unknown[] =>
      columns.map(({ property, path }) => {
        const value = valueAt(object, path) ?? null;
        const given = property.ref && !isRelation(property) && value ? unwrapped(value) : value;
        return given === null ? null : columnValue(property, given, em.getPlatform());
      });
    const identify = (values: readonly unknown[]): string =>
      JSON.stringify(values.map((value) => (value === null ? null : valueText(value))));

    async function load(keys: readonly unknown[][]): Promise<(Entity | null)[]> {
      const size = columns.length === 1 ? keys.length : ALTERNATIVES_IN_A_STATEMENT;
      const found: Entity[][] = [];
      for (let from = 0; from < keys.length; from += size) {
        const some = keys.slice(from, from + size);
        const where =
          columns.length === 1
            ? matching([{ $in: some.map(([value]) => value) }])
            : { $or: some.map(matching) };
        found.push(await currentRows(scope, em, meta, where, options));
      }
      const rows = groupBy(found.flat(), (row) => identify(valuesIn(row)));
      return keys.map((values) => rows.get(identify(values))?.[0] ?? null);
    }

    const values = valuesIn(key);
    if (values.includes(undefined)) return null;
    const name = `representations ${meta.className} ${text}`;
    return inBatch(scope, values, { name, remember: isQuery(scope), identify, load });
  };
}
