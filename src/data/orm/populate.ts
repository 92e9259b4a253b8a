import { LoadStrategy, wrap, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { isToOne, propertyOf, type Em, type Entity } from '../entities.js';
import type { PopulateHint } from './builder.js';
import type { OrmAccess } from './orm-access.js';
import { replace, view } from './view.js';

type IsFiltered = (meta: EntityMetadata) => boolean;

/**
 * Hints that leave a filtered to-one to a statement of its own. Joined, a hidden row would take the row that refers
 * to it out of the result, or erase the reference.
 */
export function withoutHidingJoins(
  meta: EntityMetadata,
  hints: readonly PopulateHint[],
  isFiltered: IsFiltered,
): PopulateHint[] {
  return hints.map((hint) => {
    const [name = '', ref] = hint.field.split(':');
    const property = propertyOf(meta, name);
    const target = property?.targetMeta;
    if (!target) return hint;
    const kept = {
      ...hint,
      children: hint.children && withoutHidingJoins(target, hint.children, isFiltered),
    };
    if (!isFiltered(target)) return kept;
    // The join from a many-to-many's table to its members, which MikroORM skips when it wants only their keys.
    if (hint.joinType) return ref ? { ...kept, filter: true } : kept;
    if (!isToOne(property)) return ref ? { ...kept, strategy: LoadStrategy.SELECT_IN } : kept;
    if (property.owner && !hint.filter) return { ...kept, strategy: LoadStrategy.SELECT_IN };
    return { ...hint, field: `${name}:ref`, children: undefined, isKeyOnly: true };
  });
}

interface Loader {
  populate(...args: unknown[]): Promise<void>;
  populateField(name: string, entities: Entity[], hint: PopulateHint, ...rest: unknown[]): Promise<void>;
  findChildren(entities: Entity[], property: EntityProperty, ...rest: unknown[]): Promise<unknown>;
}

export function guardPopulate(em: Em, access: OrmAccess): void {
  const loader = em.getEntityLoader() as unknown as Loader;
  const plain = Object.getPrototypeOf(loader) as Loader;
  const { hiddenRows, authorship } = access;
  // Every find ends by calling it, with hints or none.
  replace(loader, 'populate', (...args) => {
    const populating = plain.populate.apply(loader, args);
    return authorship.isActive ? populating.then(() => hiddenRows.afterRead()) : populating;
  });
  replace(loader, 'populateField', async (name, entities, hint, ...rest) => {
    const property =
      authorship.isActive && propertyOf(em.getMetadata().get(name), hint.field.split(':')[0] ?? '');
    if (property) await hiddenRows.beforePopulate(entities, property);
    return plain.populateField.call(loader, name, entities, hint, ...rest);
  });
  // MikroORM sets a to-one to null when it does not find the row, which can even remove that row as an orphan.
  const findChildren = plain.findChildren.bind(loader);
  replace(loader, 'findChildren', (entities, property, ...rest) => {
    if (!isToOne(property) || !property.targetMeta || !access.isFiltered(property.targetMeta))
      return findChildren(entities, property, ...rest);
    const standIns = entities.map(
      (entity) =>
        Object.create(entity, {
          [property.name]: { value: entity[property.name], writable: true },
          __helper: { value: view(wrap(entity, true), { __originalEntityData: {} }) },
        }) as Entity,
    );
    return findChildren(standIns, property, ...rest);
  });
}
