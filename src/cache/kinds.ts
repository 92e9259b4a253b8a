import { types } from 'node:util';
import { Collection, Reference, Utils } from '@mikro-orm/core';
import { isLoaded, type Entity } from '../data/entities.js';
import {
  addressOf,
  contentsOf,
  plant,
  referenceTo,
  type Address,
  type Contents,
} from '../data/orm/copies.js';
import { counter, isCounter } from '../data/read/pages/batched.js';
import type { Session } from '../data/session.js';
import { setOwn } from '../platform/set-own.js';

/** One sort of object that can be stored. It is made from its head and then filled, so only its body can lead back to it. */
export interface ValueKind {
  /** Part of the stored format. */
  readonly name: string;
  /** Undefined for an object of another kind. Throws for one that would not come back the same. */
  split(value: object): { head: unknown; body?: unknown[]; lateHead?: () => Promise<number> } | undefined;
  make(head: never): unknown;
  fill?(value: never, body: unknown[]): void;
  /** Runs once the whole value is there. */
  finish?(): void;
}

/** False for a subclass. It goes by name, since a value may come from another realm, as under Jest. */
function isExactly(name: string, value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype !== null && Object.hasOwn(prototype, 'constructor') && prototype.constructor.name === name;
}

function isBare(name: string, value: object, ownKeys = 0): boolean {
  return isExactly(name, value) && Reflect.ownKeys(value).length === ownKeys;
}

function membersOf(value: object): unknown[] {
  return Reflect.ownKeys(value).flatMap((key) => {
    const member = Object.getOwnPropertyDescriptor(value, key);
    if (!member?.enumerable || !('value' in member)) throw new Error('holds a getter or a hidden property');
    return [key, member.value as unknown];
  });
}

function eachPair(body: unknown[], visit: (key: unknown, value: unknown) => void): void {
  for (let at = 0; at < body.length; at += 2) visit(body[at], body[at + 1]);
}

export const BUILT_IN_KINDS: readonly ValueKind[] = [
  {
    name: 'object',
    split(value) {
      const hasPrototype = Object.getPrototypeOf(value) !== null;
      if (hasPrototype && !isExactly('Object', value)) return undefined;
      return { head: Number(hasPrototype), body: membersOf(value) };
    },
    make: (hasPrototype: number) => (hasPrototype ? {} : (Object.create(null) as object)),
    fill: (object: object, body) => eachPair(body, (key, value) => setOwn(object, key as string, value)),
  },
  {
    name: 'array',
    split: (value) =>
      Array.isArray(value) && isBare('Array', value, value.length + 1) ? { head: 0, body: value } : undefined,
    make: () => [],
    fill: (array: unknown[], body) => body.forEach((item) => array.push(item)),
  },
  {
    name: 'date',
    split: (value) => (types.isDate(value) && isBare('Date', value) ? { head: value.getTime() } : undefined),
    make: (time: number) => new Date(time),
  },
  {
    name: 'buffer',
    split: (value) => (Buffer.isBuffer(value) ? { head: value.toString('base64') } : undefined),
    make: (text: string) => Buffer.from(text, 'base64'),
  },
  {
    name: 'bytes',
    split: (value) =>
      types.isUint8Array(value) && isExactly('Uint8Array', value)
        ? { head: Buffer.from(value).toString('base64') }
        : undefined,
    make: (text: string) => new Uint8Array(Buffer.from(text, 'base64')),
  },
  {
    name: 'map',
    split: (value) =>
      types.isMap(value) && isBare('Map', value) ? { head: 0, body: [...value].flat() } : undefined,
    make: () => new Map(),
    fill: (map: Map<unknown, unknown>, body) => eachPair(body, (key, value) => map.set(key, value)),
  },
  {
    name: 'set',
    split: (value) =>
      types.isSet(value) && isBare('Set', value) ? { head: 0, body: [...value] } : undefined,
    make: () => new Set(),
    fill: (set: Set<unknown>, body) => body.forEach((item) => set.add(item)),
  },
];

/** Entities are read from whatever em holds them, and come back in the session's. */
function entityKind(session: Session): ValueKind {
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

const REFERENCE: ValueKind = {
  name: 'reference',
  split: (value) => (Reference.isReference(value) ? { head: value.unwrap() } : undefined),
  make: (entity: Entity) => Reference.create(entity),
};

const COLLECTION: ValueKind = {
  name: 'collection',
  split: (value) => (value instanceof Collection ? { head: [value.owner, value.property.name] } : undefined),
  make: ([owner, name]: [Entity, string]) => owner[name],
};

/** A connection's `totalCount` is counted when it is stored, since a later query may select it. */
const COUNT: ValueKind = {
  name: 'count',
  split: (value) => (isCounter(value) ? { head: 0, lateHead: value } : undefined),
  make: (count: number) => counter(() => Promise.resolve(count)),
};

export function dataKinds(session: Session | undefined): ValueKind[] {
  return session ? [entityKind(session), REFERENCE, COLLECTION, COUNT] : [];
}
