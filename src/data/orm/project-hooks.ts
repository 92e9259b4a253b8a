// A project's subscribers, global filters and validation, kept to the project's entities.
import {
  EventType,
  Utils,
  type Configuration,
  type EntityMetadata,
  type EntityValidator,
  type EventArgs,
  type EventSubscriber,
  type FlushEventArgs,
  type UnitOfWork,
} from '@mikro-orm/core';
import { StartupError } from '../../platform/problems.js';
import { isOwnTable } from '../migrate/own-tables.js';
import { metadataOf } from './entity-state.js';
import { replace } from './view.js';

export function isOwnEntity({ tableName }: EntityMetadata): boolean {
  // An embeddable or a base class may have no table.
  return isOwnTable(tableName ?? '');
}

function refuse(path: PropertyKey[], reason: string): never {
  const configPath = ['database', 'orm', ...path];
  throw new StartupError([{ configPath, message: `${configPath.join('.')}: Refused: ${reason}` }]);
}

/** The entities that a subscriber or filter names. With none it is for all of the project's. */
function namesIn(given: unknown, entities: readonly EntityMetadata[], path: PropertyKey[]): string[] {
  const names = Utils.asArray(given as string[] | undefined).map((name) => Utils.className(name));
  const own = entities.find((meta) => isOwnEntity(meta) && names.includes(meta.className));
  if (own) refuse(path, `${own.className} is Gatewright's own entity, and must work as it is. Leave it out.`);
  return names;
}

/** `entities` are those that were declared: MikroORM filters no table that it makes for a many-to-many. */
export function confineFilters(config: Configuration, entities: readonly EntityMetadata[]): void {
  const all = entities.filter((meta) => !isOwnEntity(meta)).map(({ className }) => className);
  for (const [name, filter] of Object.entries(config.get('filters')))
    filter.entity = filter.entity ? namesIn(filter.entity, entities, ['filters', name, 'entity']) : all;
}

/** The project's filters that MikroORM adds to each read of this entity. */
export function defaultFilters(meta: EntityMetadata, config: Configuration): { cond: unknown }[] {
  const global = Object.entries(config.get('filters')).filter(
    ([, filter]) => filter.default && filter.entity?.includes(meta.className),
  );
  // Of two with one name, MikroORM takes the global one.
  const own = Object.entries(meta.filters).filter(([, filter]) => filter.default);
  return Object.values(Object.fromEntries([...own, ...global]));
}

/** With `strict`, MikroORM refuses a `Date` that it has itself converted for SQLite, and so every sign-up. */
export function confineValidator(validator: EntityValidator): void {
  const validate = validator.validate.bind(validator);
  replace(validator, 'validate', (entity, payload, meta) => {
    if (!isOwnEntity(meta as EntityMetadata)) validate(entity, payload, meta);
  });
}

const subscribedOnLoad = new WeakSet<EntityMetadata>();

/** True if a subscriber runs whenever a row of this entity's table is loaded. */
export function hasLoadSubscriber(meta: EntityMetadata): boolean {
  return subscribedOnLoad.has(meta.root);
}

export function confineSubscribers(config: Configuration, entities: readonly EntityMetadata[]): void {
  const confined = ([...config.get('subscribers')] as EventSubscriber[]).map((subscriber, index) => {
    const path = ['subscribers', index];
    const events = Object.values(EventType).filter((event) => event in subscriber);
    const unheard = events.find((event) => event.includes('Transaction'));
    if (unheard)
      refuse(
        path,
        `a mutation's transaction is Gatewright's, so ${unheard} would not be called for it. Use afterFlush, or enqueue a job, which runs only once its mutation has committed.`,
      );
    const names = namesIn(subscriber.getSubscribedEntities?.(), entities, path);
    if (events.includes(EventType.onInit) || events.includes(EventType.onLoad)) {
      for (const meta of entities)
        if (names.length > 0 ? names.includes(meta.className) : !isOwnEntity(meta))
          subscribedOnLoad.add(meta.root);
    }
    const listeners = events.map((event) => [event, listenerOf(subscriber, event)]);
    return { ...Object.fromEntries(listeners), getSubscribedEntities: () => names } as EventSubscriber;
  });
  config.set('subscribers', confined);
}

function listenerOf(subscriber: EventSubscriber, event: EventType): (args: never) => unknown {
  const listener = (Reflect.get(subscriber, event) as (args: object) => unknown).bind(subscriber);
  // By `meta`, since the `entity` of `beforeUpsert` may be a plain object.
  if (!event.endsWith('Flush'))
    return (args: EventArgs<object>) => (isOwnEntity(args.meta) ? undefined : listener(args));
  // Sign-ins and the records of jobs flush too, with none of what the project's hook expects around it.
  return (args: FlushEventArgs) =>
    holdsProjectEntities(args.uow) ? listener({ ...args, uow: withoutOwnChanges(args.uow) }) : undefined;
}

function holdsProjectEntities(unit: UnitOfWork): boolean {
  for (const entities of [unit.getIdentityMap(), unit.getPersistStack(), unit.getRemoveStack()])
    for (const entity of entities)
      if (!isOwnEntity(metadataOf(entity as Record<string, unknown>))) return true;
  return unit.getChangeSets().some(({ meta }) => !isOwnEntity(meta));
}

function withoutOwnChanges(unit: UnitOfWork): UnitOfWork {
  return new Proxy(unit, {
    get(_, name): unknown {
      if (name === 'getChangeSets')
        return () => unit.getChangeSets().filter(({ meta }) => !isOwnEntity(meta));
      const member: unknown = Reflect.get(unit, name);
      return typeof member === 'function' ? member.bind(unit) : member;
    },
  });
}
