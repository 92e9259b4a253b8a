import { getNamedType, isAbstractType, isCompositeType, isObjectType, type GraphQLSchema } from 'graphql';
import { listsAround, type FieldSite, type Transformer } from '../platform/fields.js';
import { andThen } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { Database } from './database.js';
import { entityOf, isRelation, propertyOf } from './entities.js';
import type { PlanOf } from './read/plain/rows.js';
import { withRelations } from './read/plain/select.js';
import { settle } from './read/settle.js';
import type { DataScope } from './session.js';

/** The innermost wrapper, so that every rule and child resolver sees loaded entities and plain arrays. */
export function loadRelations(
  database: Database,
  schema: GraphQLSchema,
  planner: (site: FieldSite) => PlanOf,
): Transformer<DataScope> {
  function canGiveEntities({ field }: FieldSite): boolean {
    const type = getNamedType(field.type);
    const possible = isAbstractType(type) ? [type, ...schema.getPossibleTypes(type)] : [type];
    return isCompositeType(type) && possible.some(({ name }) => database.entity(name));
  }

  return (site, next) => {
    const meta = database.entity(site.type.name);
    const property = meta && propertyOf(meta, site.field.name);
    const isLazy = property?.lazy === true || (property?.ref === true && !isRelation(property));
    if (!isLazy && !(property && isRelation(property)) && !canGiveEntities(site)) return next;
    // With `mapToPk`, the property holds the key alone.
    const keyedType = property?.mapToPk && isCompositeType(getNamedType(site.field.type)) && property.type;
    const planOf = planner(site);

    return (source, args, context, info) => {
      const { data } = context[SCOPE];
      const resolve = (parent: unknown) =>
        andThen(next(parent, args, context, info), (value) => {
          const isKey = keyedType && value !== null && value !== undefined && typeof value !== 'object';
          const given = isKey ? data.em.getReference(keyedType, value as never) : value;
          return settle(given, {
            session: data,
            coordinate: site.coordinate,
            plan: () => planOf(context, info),
          });
        });
      const entity = isLazy ? entityOf(source) : undefined;
      if (!entity) return resolve(source);
      return andThen(data.relations.property(entity, site.field.name), () => resolve(source));
    };
  };
}

/** On PostgreSQL, a root field's list of entities has its relations read in one statement, as a list of plain rows has. */
export function loadTogether(planner: (site: FieldSite) => PlanOf): Transformer<DataScope> {
  return (site, next) => {
    const isEntityList = listsAround(site.field.type) === 1 && isObjectType(getNamedType(site.field.type));
    if (site.root !== 'query' || !isEntityList) return next;
    const planOf = planner(site);
    return (source, args, context, info) =>
      andThen(next(source, args, context, info), (rows): unknown => {
        const scope = context[SCOPE];
        if (!Array.isArray(rows) || rows.length < 2 || !entityOf(rows[0])) return rows;
        if (!scope.data.selector.values.isPostgres) return rows;
        const layout = planOf(context, info, 'quietly')?.layout;
        if (!layout?.relations.size || !scope.isRoot(info)) return rows;
        // After a failure, each relation's own field tries again, and reports it.
        return withRelations(scope.data.selector, layout, rows).then(
          (copies): unknown => copies ?? rows,
          (): unknown => rows,
        );
      });
  };
}

/** Inside the check on output, which then sees generated keys and defaults. */
export const flushChanges: Transformer<DataScope> = (site, next) => {
  if (site.root !== 'mutation') return next;
  return async (source, args, context, info) => {
    const result = await next(source, args, context, info);
    // GraphQL treats a returned error as a thrown one.
    if (result instanceof Error) throw result;
    await context[SCOPE].data.flush();
    return result;
  };
};

/** Outside the check on output, so that its refusal rolls the field back. */
export const inTransaction: Transformer<DataScope> = (site, next) => {
  if (site.root !== 'mutation') return next;
  return (source, args, context, info) =>
    context[SCOPE].data.transaction(async () => {
      context[SCOPE].data.field = site.coordinate;
      const result = await next(source, args, context, info);
      if (result instanceof Error) throw result;
      return result;
    });
};
