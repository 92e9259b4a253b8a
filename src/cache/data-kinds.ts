import { Collection, Reference, Utils } from '@mikro-orm/core';
import {
  addressOf,
  contentsOf,
  plant,
  referenceTo,
  type Address,
  type Contents,
} from '../data/orm/copies.js';
import { isLoaded, type Entity } from '../data/entities.js';
import { counter, isCounter } from '../data/read/pages/counter.js';
import type { Session } from '../data/session.js';
import type { Kind } from './kinds.js';

/** Entities are read from whatever em holds them, and come back in the session's. */
function entityKind(session: Session): Kind {
  const addresses = new Map<Entity, Address>();
  const copies: [Entity, Address, Contents][] = [];
  let isLifted = false;
  return {
    name: 'entity',
    split(value) {
      if (!Utils.isEntity<Entity>(value)) return undefined;
      const head = [session.hasLifted, ...addressOf(value)];
      return { head, body: isLoaded(value) ? contentsOf(value) : undefined };
    },
    make([lifted, ...address]: [boolean, ...Address]) {
      isLifted ||= lifted;
      const entity = referenceTo(session.em, address);
      addresses.set(entity, address);
      return entity;
    },
    fill: (entity: Entity, body) => void copies.push([entity, addresses.get(entity)!, body as Contents]),
    finish() {
      if (isLifted) session.expectHiddenRows(addresses.keys());
      if (copies.length > 0) plant(session.em, copies.splice(0));
    },
  };
}

const REFERENCE: Kind = {
  name: 'reference',
  split: (value) => (Reference.isReference(value) ? { head: value.unwrap() } : undefined),
  make: (entity: Entity) => Reference.create(entity),
};

const COLLECTION: Kind = {
  name: 'collection',
  split: (value) => (value instanceof Collection ? { head: [value.owner, value.property.name] } : undefined),
  make: ([owner, name]: [Entity, string]) => owner[name],
};

/** A connection's `totalCount` is counted when it is stored, since a later query may select it. */
const COUNT: Kind = {
  name: 'count',
  split: (value) => (isCounter(value) ? { head: 0, lateHead: value } : undefined),
  make: (count: number) => counter(() => Promise.resolve(count)),
};

export function dataKinds(session: Session | undefined): Kind[] {
  return session ? [entityKind(session), REFERENCE, COLLECTION, COUNT] : [];
}
