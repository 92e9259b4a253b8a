import { Collection, Reference, WrappedEntity } from '@mikro-orm/core';
import { DatabaseSchema, type SqlEntityManager } from '@mikro-orm/knex';
import { StartupError } from '../../platform/problems.js';

/** Each member that this folder reads or overrides and that MikroORM or knex does not publish, on a sample of its owner. */
function* privateMembers(em: SqlEntityManager): Generator<[owner: string, sample: unknown, names: string]> {
  const member = (owner: object, name: string): unknown => Reflect.get(owner, name);
  yield [
    'EntityManager',
    em,
    'filters filterParams applyFilters refLoader colLoader colLoaderMtoN getEntityLoader getEntityFactory getComparator',
  ];
  yield ['DataLoader', member(em, 'refLoader'), '_batchLoadFn'];
  yield ['EntityLoader', em.getEntityLoader(), 'populate populateField findChildren'];

  const unit = em.getUnitOfWork(false);
  yield [
    'UnitOfWork',
    unit,
    'register computeChangeSets persistToDatabase changeSetComputer getChangeSetPersister getCollectionUpdates getOrphanRemoveStack getIdentityMap getPersistStack',
  ];
  yield ['ChangeSetComputer', member(unit, 'changeSetComputer'), 'computePayload'];
  yield [
    'ChangeSetPersister',
    unit.getChangeSetPersister(),
    'driver executeInserts executeUpdates executeDeletes',
  ];
  yield [
    'WrappedEntity',
    new WrappedEntity({}, em.getHydrator()),
    '__meta __data __touched getPrimaryKey getPrimaryKeys getSerializedPrimaryKey',
  ];
  yield ['Reference', Reference.prototype, 'load set'];
  yield ['Collection', new Collection({}), 'dirty hydrate getSnapshot'];
  yield ['Hydrator', Object.getPrototypeOf(Object.getPrototypeOf(em.getHydrator())), 'getEntityHydrator'];

  const driver = em.getDriver();
  yield [
    'Driver',
    driver,
    'connection createQueryBuilder getTableName autoJoinOneToOneOwner processManyToMany syncCollections mapDataToFieldNames wrapVirtualExpressionInSubquery',
  ];
  const knex = em.getKnex();
  yield ['Connection', driver.getConnection(), 'client'];
  yield ['knex', knex, 'context'];
  yield ['knex.Client', knex.client, 'ref queryCompiler _query'];
  yield ['knex.Ref', knex.ref('sample'), 'set'];
  yield ['knex.QueryBuilder', knex.queryBuilder(), '_single _statements'];

  const builder = em.createQueryBuilder('sample');
  yield [
    'QueryBuilder',
    builder,
    '_query _joins _cond _orderBy _having _populate _data _onConflict _indexHint knex context getSchema getKnexQuery fromVirtual',
  ];
  yield ['QueryBuilderHelper', builder.helper, 'createJoinExpression'];

  const schema = new DatabaseSchema(em.getPlatform(), 'sample');
  yield ['DatabaseSchema', schema, 'tables'];
  yield ['DatabaseTable', schema.addTable('sample', undefined), 'indexes checks foreignKeys'];
}

/** Stops start-up if a member has gone. Otherwise its override would silently never be called. */
export function requirePrivateMembers(em: SqlEntityManager): void {
  for (const [owner, sample, names] of privateMembers(em)) {
    const missing = names.split(' ').filter((name) => !(name in Object(sample)));
    if (missing.length === 0) continue;
    const members = missing.map((name) => `${owner}.${name}`).join(', ');
    const message = `This version of MikroORM has no ${members}, which Gatewright needs. Install the version of @mikro-orm/core that Gatewright's package.json names as its peer.`;
    throw new StartupError([{ message }]);
  }
}
