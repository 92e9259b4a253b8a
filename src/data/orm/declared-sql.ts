import type { EntityMetadata, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { tableUses, type TableUse } from '../sql/tables.js';
import { asDeclared, tokensOf } from '../sql/tokens.js';

/** SQL that an entity's definition holds: a property's formula, or a virtual entity's expression. */
interface DeclaredSql {
  readonly meta: EntityMetadata;
  readonly property?: EntityProperty;
  readonly uses: readonly TableUse[];
}

function formulaUses(meta: EntityMetadata, { formula }: EntityProperty): TableUse[] {
  const { tableName: name = '', schema } = meta;
  const table = { alias: 'e0', name, schema, qualifiedName: name, toString: () => 'e0' };
  return formula ? tableUses(tokensOf(String(formula(table, meta.createColumnMappingObject())))) : [];
}

/** The formulas and expressions that name a table. An expression that is a function is known only when it runs. */
export function declaredSql(metadata: MetadataStorage): DeclaredSql[] {
  return Object.values(metadata.getAll())
    .filter((meta) => !meta.embeddable && (!meta.abstract || meta.discriminatorColumn))
    .flatMap((meta): DeclaredSql[] => [
      { meta, uses: typeof meta.expression === 'string' ? tableUses(tokensOf(meta.expression)) : [] },
      ...meta.props.map((property) => ({ meta, property, uses: formulaUses(meta, property) })),
    ])
    .filter(({ uses }) => uses.length > 0);
}

/** Marks it, so that it is judged once at start-up, and not in each statement that includes it. */
export function markDeclaredSql(metadata: MetadataStorage): void {
  for (const { meta, property } of declaredSql(metadata)) {
    const formula = property?.formula;
    if (formula) property.formula = (...args) => asDeclared(formula(...args));
    else meta.expression = asDeclared(meta.expression as string);
  }
}
