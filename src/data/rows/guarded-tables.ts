import type { EntityMetadata } from '@mikro-orm/core';
import type { EntityRules } from './guard.js';

/** Finds entities by their table's name, which is all that a statement has. */
export class GuardedTables {
  readonly #entities = new Map<string, EntityMetadata[]>();
  readonly #guarded = new Set<string>();

  constructor(rules: EntityRules) {
    for (const meta of Object.values(rules.metadata.getAll())) {
      if (meta.root !== meta || meta.embeddable || meta.virtual || !meta.tableName) continue;
      const name = meta.tableName.toLowerCase();
      this.#entities.set(name, [...(this.#entities.get(name) ?? []), meta]);
      // A many-to-many's table is guarded by the rules of the rows that it links.
      const sides = meta.pivotTable ? meta.relations.flatMap(({ targetMeta }) => targetMeta ?? []) : [];
      if ([meta, ...sides].some((one) => rules.hasRules(one.root))) this.#guarded.add(name);
    }
  }

  /** True if a rule concerns this table, for some viewer. It takes a name as knex does, such as `app.note as n`. */
  has(written: string): boolean {
    return this.#guarded.has(split(written).name);
  }

  /** The entity whose table this is. It takes the same names. */
  entityOf(written: string): EntityMetadata | undefined {
    const { name, schema } = split(written);
    return this.entitiesOf(name, schema)[0];
  }

  /** More than one only if schemas have tables of one name, and the statement does not say which it means. */
  entitiesOf(name: string, schema: string | undefined): readonly EntityMetadata[] {
    const namesakes = this.#entities.get(name) ?? [];
    const exact = namesakes.filter((meta) => meta.schema?.toLowerCase() === schema);
    return exact.length > 0 ? exact : namesakes;
  }
}

function split(written: string): { name: string; schema: string | undefined } {
  const [table = ''] = written.toLowerCase().split(' as ', 1);
  const parts = table.split('.');
  return { name: (parts.at(-1) ?? '').trim(), schema: parts.at(-2)?.trim() };
}
