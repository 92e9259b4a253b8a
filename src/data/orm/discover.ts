import { resolve } from 'node:path';
import {
  MikroORM,
  NotFoundError,
  NullCacheAdapter,
  ObjectHydrator,
  UnderscoreNamingStrategy,
  Utils,
  type EntityMetadata,
  type Options,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { Log } from '../../platform/log.js';
import type { Pool } from '../drivers/pool.js';
import { isRelation, type EntityDefinition } from '../entities.js';
import type { Orm } from '../migrate/tables.js';
import { passedOptions } from '../orm-options.js';
import type { DatabaseSettings } from '../settings.js';
import { markDeclaredSql } from './declared-sql.js';
import { requirePrivateMembers } from './members.js';
import { confineFilters, confineSubscribers, isOwnEntity } from './project-hooks.js';

type Arguments = Parameters<ObjectHydrator['getEntityHydrator']>;
type Hydrate = ReturnType<ObjectHydrator['getEntityHydrator']>;

/** MikroORM finds an entity's compiled hydrator by a key that it builds anew, twice for each row. */
class Hydrator extends ObjectHydrator {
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

/** NullCacheAdapter misses with null, which `findOne`, `count` and query builders take for the cached answer. */
class NoResultCache extends NullCacheAdapter {
  override get(): undefined {
    return undefined;
  }
}

interface Discovery {
  readonly entities: readonly EntityDefinition[];
  readonly root: string;
  readonly settings?: DatabaseSettings;
  readonly log: Log;
}

/** Gatewright's own tables have these names, whatever the project's strategy. */
function keepOwnNames(meta: EntityMetadata): void {
  const naming = new UnderscoreNamingStrategy();
  for (const property of Object.values(meta.properties))
    if (!isRelation(property)) property.fieldNames ??= [naming.propertyToColumnName(property.name)];
}

function discoveryOptions(root: string, given: Options['discovery'] = {}): Options['discovery'] {
  const declared: string[] = [];
  return {
    ...given,
    // ts-morph would look in the working directory.
    tsConfigPath: resolve(root, given.tsConfigPath ?? 'tsconfig.json'),
    warnWhenNoEntities: false,
    // A SQLite column may have no type, as in a full-text index, and MikroORM could not read such a table.
    getMappedType: (type, platform) =>
      type === '' ? platform.getDefaultMappedType('blob') : given.getMappedType?.(type, platform),
    onMetadata(meta, platform) {
      declared.push(meta.className);
      return isOwnEntity(meta) ? keepOwnNames(meta) : given.onMetadata?.(meta, platform);
    },
    afterDiscovered(metadata, platform) {
      const entities = declared.flatMap((name) => metadata.find(name) ?? []);
      confineFilters(platform.getConfig(), entities);
      confineSubscribers(platform.getConfig(), entities);
    },
  };
}

/** `MikroORM.init` would also load `.env` into the process, and let MIKRO_ORM_ variables choose another database. */
export async function discover(pool: Pool, { entities, root, log, settings }: Discovery): Promise<Orm> {
  const stray = entities.findIndex((entity) => typeof entity !== 'function' && !('init' in Object(entity)));
  if (stray >= 0)
    throw new Error(`entities[${stray}] is not a class, an EntitySchema or a result of defineEntity.`);
  const given = passedOptions(settings?.orm);
  const orm = new MikroORM({
    // MikroORM's messages repeat the condition, which may hold a token.
    findOneOrFailHandler: (name) => new NotFoundError(`${name} not found.`),
    findExactlyOneOrFailHandler: (name) => new NotFoundError(`Not exactly one ${name} was found.`),
    ...given,
    ...pool.ormOptions,
    entities: [...new Set(entities)],
    baseDir: root,
    discovery: discoveryOptions(root, given.discovery),
    hydrator: Hydrator,
    metadataCache: { enabled: false },
    // A result from MikroORM's cache would hide its tables from ours, and outlive a write.
    resultCache: { adapter: NoResultCache },
    migrations: { ...given.migrations, disableForeignKeys: false },
    allowGlobalContext: true,
    colors: false,
    logger: (message) => log.debug(message),
  } as Options<AbstractSqlDriver>);
  await orm.discoverEntities();
  orm.em.getPlatform().init(orm);
  requirePrivateMembers(orm.em);
  // A base may be given as a name, a class or a schema. MikroORM's own query builder understands only the first.
  for (const meta of Object.values(orm.getMetadata().getAll()))
    meta.extends &&= Utils.className(meta.extends);
  markDeclaredSql(orm.getMetadata());
  return orm;
}
