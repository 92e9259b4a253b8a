import { ChangeSetType, Utils, wrap, type ChangeSet, type Collection } from '@mikro-orm/core';
import type { Knex, SqlEntityManager } from '@mikro-orm/knex';
import DataLoader from 'dataloader';
import { entityOf, keyOf, metadataOf, type Entity } from '../entities.js';
import { replace, viewOfView } from './view.js';
import { gateOf, type Gate } from './gate.js';
import type { Change } from './authorship.js';
import { isStored, storedKeyOf } from './entity-state.js';
import type { Key, Table } from '../rows/keys.js';
import { withoutMarks } from './knex-marks.js';
import { logUnawaited, SessionEm } from './session-em.js';
import { guardPopulate } from './populate.js';
import type { WriteCheck } from '../write/write-check.js';

type Changes = ChangeSet<Entity>[];
type Execute = (changes: Changes, ...rest: unknown[]) => Promise<void>;

interface Unit {
  register(entity: Entity, data?: unknown, how?: { loaded?: boolean; newEntity?: boolean }): Entity;
  computeChangeSets(): void;
  getIdentityMap(): Iterable<Entity>;
  getPersistStack(): Set<Entity>;
  persistToDatabase(groups: unknown, transaction: unknown): Promise<void>;
  getChangeSets(): Changes;
  getCollectionUpdates(): Collection<Entity>[];
  getChangeSetPersister(): Record<'executeInserts' | 'executeUpdates' | 'executeDeletes', Execute> & {
    driver: object;
  };
}

/** The em of a guarded session. MikroORM makes forks with the same class. */
export class GuardedEm extends SessionEm {
  readonly #gate: Gate;

  constructor(...args: ConstructorParameters<typeof SqlEntityManager>) {
    super(...args);
    const gate = (this.#gate = gateOf(args[1]));
    gate.ems.push(this);
    guardPopulate(this, gate);
    keepBatchesApart(this, gate);
    checkFlushes(this.getUnitOfWork(false) as unknown as Unit, gate);
  }

  override getKnex(...args: Parameters<SqlEntityManager['getKnex']>): Knex {
    return withoutMarks(super.getKnex(...args));
  }

  override persist(given: Parameters<SqlEntityManager['persist']>[0]): this {
    super.persist(given);
    for (const entity of entitiesOf(given)) {
      this.#gate.authorship.persisted(entity);
      this.#gate.authorship.watch(entity);
    }
    return this;
  }

  override remove(given: Parameters<SqlEntityManager['remove']>[0]): this {
    for (const entity of entitiesOf(given)) this.#gate.authorship.removed(entity);
    super.remove(given);
    return this;
  }

  /** MikroORM answers from its identity map, where `unguarded` may have left a hidden row. */
  override async findOne(name: unknown, where: unknown, given?: unknown): Promise<never> {
    const found = await super.findOne<Entity>(name as string, where as never, given as never);
    if (!found || !this.#gate.authorship.isActive || !isStored(found)) return found as never;
    const meta = metadataOf(found);
    if (!this.#gate.isFiltered(meta)) return found as never;
    const options = { filters: false, flushMode: 'commit', schema: wrap(found, true).getSchema() } as const;
    return ((await this.count(meta.className, keyOf(found) as never, options)) > 0 ? found : null) as never;
  }
}

logUnawaited(GuardedEm.prototype, ['findOne']);

function entitiesOf(given: unknown): Entity[] {
  return Utils.asArray(given, true).flatMap<Entity>((one) => entityOf(one) ?? []);
}

/** MikroORM's own loaders run a batch as the code that first asked. */
function keepBatchesApart(em: object, gate: Gate): void {
  for (const name of ['refLoader', 'colLoader', 'colLoaderMtoN']) {
    const guarded = Reflect.get(em, name) as DataLoader<unknown, unknown> & {
      _batchLoadFn: DataLoader.BatchLoadFn<unknown, unknown>;
    };
    let unguarded: DataLoader<unknown, unknown> | undefined;
    const load = (key: unknown) =>
      (gate.isUnguarded ? (unguarded ??= new DataLoader(guarded._batchLoadFn)) : guarded).load(key);
    Reflect.set(em, name, { load });
  }
}

/** Makes a flush one write check, in which each change is guarded or not as the code that made it was. */
function checkFlushes(unit: Unit, gate: Gate): void {
  const { authorship } = gate;
  const register = unit.register.bind(unit);
  const computeChangeSets = unit.computeChangeSets.bind(unit);
  const persistToDatabase = unit.persistToDatabase.bind(unit);
  let authors: ReadonlyMap<Change, boolean> = new Map();

  replace(unit, 'register', (entity, data, how) => {
    authorship.watch(entity);
    if (authorship.isActive && gate.isUnguarded) gate.hiddenRows.noteUnfiltered(entity);
    else if (how?.loaded && !how.newEntity) gate.hiddenRows.noteLoaded(entity);
    return register(entity, data, how);
  });
  replace(unit, 'computeChangeSets', () => {
    // First, since `onUpdate` and hooks assign too.
    authors = authorship.settle();
    for (const standIn of gate.hiddenRows.standInsFor(unit.getIdentityMap()))
      unit.getPersistStack().add(standIn);
    computeChangeSets();
  });
  replace(unit, 'persistToDatabase', async (groups, transaction) => {
    const changes = unit.getChangeSets();
    await gate.flush(transaction, authors, async (check) => {
      // With deferred foreign keys, a link may be written before the row that it leads to.
      for (const change of changes)
        if (change.type === ChangeSetType.CREATE)
          check.links.expect({ meta: change.meta, schema: change.schema }, [storedKeyOf(change.entity)]);
      await gate.byAuthor(changes, entityIn, (some) => checkStoredRows(check, gate, some));
      await persistToDatabase(groups, transaction);
    });
    authorship.forget([...changes.map(entityIn), ...unit.getCollectionUpdates()]);
  });

  const persister = unit.getChangeSetPersister();
  // It reads only rows that it is writing, for their versions and generated values.
  persister.driver = viewOfView(persister.driver, {
    find: gate.unguardedDriver.find.bind(gate.unguardedDriver),
  });
  for (const name of ['executeInserts', 'executeUpdates', 'executeDeletes'] as const) {
    const execute = persister[name].bind(persister);
    replace(persister, name, (changes, ...rest) =>
      gate.byAuthor(changes, entityIn, (some) => execute(some, ...rest)),
    );
  }
}

function entityIn({ entity }: ChangeSet<Entity>): Entity {
  return entity;
}

/** Before the flush's first statement, which could give or take the access that a later one needs. */
async function checkStoredRows(check: WriteCheck, gate: Gate, changes: Changes): Promise<void> {
  if (gate.isUnguarded) return;
  const groups = new Map<string, Table & { action: 'UPDATE' | 'DELETE'; keys: Key[] }>();
  for (const { type, meta, schema, entity } of changes) {
    const action = type === ChangeSetType.DELETE || type === ChangeSetType.DELETE_EARLY ? 'DELETE' : 'UPDATE';
    if (type === ChangeSetType.CREATE || !check.parts.rules.restricts(meta.root, action)) continue;
    const name = `${action} ${meta.root.className} ${schema}`;
    const group = groups.get(name) ?? { meta: meta.root, schema, action, keys: [] as Key[] };
    groups.set(name, group);
    group.keys.push(storedKeyOf(entity));
  }
  for (const group of groups.values()) await check.lockStored(group, group.action, group.keys);
}
