import { ObjectHydrator, type EntityMetadata } from '@mikro-orm/core';

type Arguments = Parameters<ObjectHydrator['getEntityHydrator']>;
type Hydrate = ReturnType<ObjectHydrator['getEntityHydrator']>;

/** MikroORM finds an entity's compiled hydrator by a key that it builds anew, twice for each row. */
export class Hydrator extends ObjectHydrator {
  readonly #known = {
    full: new Map<EntityMetadata, Hydrate>(),
    reference: new Map<EntityMetadata, Hydrate>(),
  };

  override getEntityHydrator(
    meta: EntityMetadata,
    type: Arguments[1],
    normalizeAccessors?: boolean,
  ): Hydrate {
    if (normalizeAccessors) return super.getEntityHydrator(meta, type, true);
    let hydrate = this.#known[type].get(meta);
    if (!hydrate) this.#known[type].set(meta, (hydrate = super.getEntityHydrator(meta, type)));
    return hydrate;
  }
}
