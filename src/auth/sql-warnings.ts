import type { EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import { declaredSql } from '../data/orm/declared-sql.js';
import type { FieldSite } from '../platform/fields.js';
import { problemAt } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import type { Rules } from './read.js';

/** Formulas and virtual entities that read a guarded table, with no rule to say who may see what they give. */
export function sqlWarnings(rules: Rules, sites: readonly FieldSite[], metadata: MetadataStorage): Warning[] {
  const hasRule = (meta: EntityMetadata | undefined): boolean =>
    meta !== undefined &&
    (Boolean(rules.rows.get(meta.className)?.READ.length) || hasRule(metadata.find(meta.extends)));
  const withRules = Object.values(metadata.getAll()).filter((meta) => !meta.virtual && hasRule(meta));
  return declaredSql(metadata).flatMap(({ meta, property, uses }) => {
    const guarded = withRules.find(({ root }) =>
      uses.some(({ name }) => name === root.tableName?.toLowerCase()),
    );
    const fields = sites.filter(({ type }) => type.name === meta.className);
    const site = fields.find(({ field }) => field.name === property?.name);
    // A type's rule says who may see the object, which is not to say that they may see what its formula sums up.
    const isMeant = site ? rules.fields.get(site.field)?.rules.length : hasRule(meta);
    if (!guarded || isMeant || (property?.inherited && !site)) return [];
    const what = property
      ? `The formula of ${meta.className}.${property.name}`
      : `The virtual entity ${meta.className}`;
    const remedy = site ? `Put @auth on ${site.coordinate}` : `Put @auth on a type named ${meta.className}`;
    const message = `${what} reads the table ${guarded.root.tableName}, and includes rows that the rules of ${guarded.className} hide. ${remedy}, to say who may see that.`;
    const node = site?.field.astNode?.name ?? fields[0]?.type.astNode?.name;
    return { warning: 'unguarded-sql', ...problemAt(node, message), configPath: ['entities'] };
  });
}
