import { expect, test } from '@jest/globals';
import pg from 'pg';
import { start } from '../support/server.js';
import { afterTest, describeWith, eventually, newPostgresDatabase, startRedis } from '../support/services.js';
import { firstRows, PEOPLE, project, seed, VIEWERS, WRITE } from './invisible-rows-project.js';

const change = (kind, entity, id, values = {}) => {
  return { kind, way: 'flush', entity, id, values, next: { id, ...values } };
};
const edit = (entity) => change('update', entity, 1, { name: 'edited' });
const move = (entity, values, id = 1) => change('update', entity, id, values);
const create = (entity, values) => change('create', entity, 9, { name: 'new', ...values });
const load = (entity) => change('load', entity, 1);

/** What is read, what the slow transaction does, and what another commits in the middle of that. */
const RACES = {
  'a child is edited while its parent moves': ['issues', [edit('Issue')], move('Project', { org: 2 })],
  'a child is created while its parent moves': [
    'issues',
    [create('Issue', { project: 1 })],
    move('Project', { org: 2 }),
  ],
  'a child is removed while its parent moves': [
    'comments',
    [change('remove', 'Comment', 1)],
    move('Issue', { project: 2 }),
  ],
  'a child is edited while its grandparent moves': [
    'comments',
    [edit('Comment')],
    move('Project', { org: 2 }),
  ],
  'a child is moved while its new parent moves': [
    'issues',
    [move('Issue', { project: 3 }, 2)],
    move('Project', { org: 1 }, 3),
  ],
  'a parent moves while its child is edited': ['issues', [move('Project', { org: 2 })], edit('Issue')],
  'a row is edited while a membership begins': [
    'cards',
    [edit('Card')],
    create('Seat', { person: 'bob', board: 1 }),
  ],
  'a row changes owner after it was loaded': [
    'drafts',
    [load('Draft'), edit('Draft')],
    move('Draft', { author: 'bob' }),
  ],
  'a row changes owner after it was loaded to be removed': [
    'drafts',
    [load('Draft'), change('remove', 'Draft', 1)],
    move('Draft', { author: 'bob' }),
  ],
  'a row changes parent after it was loaded': [
    'issues',
    [load('Issue'), edit('Issue')],
    move('Issue', { project: 2 }),
  ],
};

/**
 * Made after start-up, so the server does not know of it. It holds a commit for as long as the test has lock 1. The server
 * runs deferred triggers before it locks a row's parents, so the first trigger defers a second to the commit itself.
 */
const HOLD_COMMITS = `
  create function hold() returns trigger language plpgsql as $$ begin
    if current_setting('application_name') = 'slow' then perform pg_advisory_xact_lock_shared(1); end if;
    return null;
  end $$;
  create table held ();
  create constraint trigger hold after insert on held initially deferred for each row execute function hold();
  create function hold_later() returns trigger language plpgsql as $$ begin
    set constraints hold deferred;
    insert into held default values;
    return null;
  end $$;
  ${Object.keys(firstRows())
    .map(
      (table) => `create constraint trigger hold_later after insert or update or delete on ${table}
        initially deferred for each row execute function hold_later();`,
    )
    .join('')}`;

const read = (server, field) =>
  Promise.all(PEOPLE.map((name) => server.execute(`{ ${field} { name } }`, { viewer: VIEWERS[name] })));

/** Unguarded, since the check of a rule would take locks of its own. */
const write = (server, changes) =>
  server.execute(WRITE, { variables: { changes: JSON.stringify(changes), unguarded: true } });
const WRITTEN = { data: { write: true } };

async function startRaces() {
  const env = { DATABASE_URL: await newPostgresDatabase(), REDIS_URL: (await startRedis()).url };
  let holdChange;
  const plain = await start(
    { ...project({ isCached: false }), seed },
    { env: { DATABASE_URL: env.DATABASE_URL } },
  );
  const quick = await start(project({ isCached: true }), { env });
  const slow = await start(
    {
      ...project({ isCached: true, afterChange: () => holdChange?.() }),
      database: { orm: { driverOptions: { connection: { application_name: 'slow' } } } },
    },
    { env },
  );
  const client = new pg.Client(env.DATABASE_URL);
  await client.connect();
  afterTest(() => client.end());
  await client.query(HOLD_COMMITS);
  const tables = ['project', 'issue', 'comment', 'draft', 'seat', 'card'];
  await client.query(tables.map((table) => `create temp table first_${table} as table ${table};`).join(''));

  const waits = async (kinds) => {
    const { rowCount } = await client.query(
      'select from pg_stat_activity where datname = current_database() and wait_event = any($1)',
      [kinds],
    );
    return rowCount > 0;
  };

  async function reset() {
    const restore = (table) => `delete from ${table}; insert into ${table} table first_${table};`;
    await client.query(tables.map(restore).join(''));
    await quick.cache.clear();
  }

  const holdAfterStep = (begin) =>
    new Promise((held) => {
      holdChange = () => new Promise((release) => ((holdChange = undefined), held(release)));
      begin();
    });

  /** Each stops the slow transaction at one point, and gives a function that lets it go on. */
  const holds = {
    'after its first step': holdAfterStep,
    async 'in its commit'(begin) {
      await client.query('select pg_advisory_lock(1)');
      begin();
      await eventually(() => waits(['advisory']));
      return () => client.query('select pg_advisory_unlock(1)');
    },
  };

  async function run([field, first, second], hold) {
    await reset();
    const writes = [];
    const release = await holds[hold](() => writes.push(write(slow, first)));
    try {
      let isDone = false;
      writes.push(write(quick, [second]).finally(() => (isDone = true)));
      // It is as right for the second to wait for the first one's locks.
      await eventually(() => isDone || waits(['transactionid', 'tuple']));
      await read(quick, field);
    } finally {
      await release();
    }
    expect(await Promise.all(writes)).toEqual([WRITTEN, WRITTEN]);
    return { cached: await read(quick, field), uncached: await read(plain, field) };
  }

  /** The second waits for the first one's lock, so the row passes through an owner that neither began or ends with. */
  async function handOverTwice() {
    await reset();
    let first, second;
    const commitFirst = await holdAfterStep(() => (first = write(slow, [move('Draft', { author: 'bob' })])));
    const secondIsHeld = holdAfterStep(() => (second = write(slow, [move('Draft', { author: 'cy' })])));
    await eventually(() => waits(['transactionid', 'tuple'])).finally(commitFirst);
    await first;
    const commitSecond = await secondIsHeld;
    await read(quick, 'drafts').finally(commitSecond);
    expect([await first, await second]).toEqual([WRITTEN, WRITTEN]);
    return { cached: await read(quick, 'drafts'), uncached: await read(plain, 'drafts') };
  }
  return { run, handOverTwice, holds: Object.keys(holds) };
}

describeWith(['redis-server', 'postgres'], 'two transactions on two instances', () => {
  test('leave no old entry, wherever one commits within the other', async () => {
    const { run, handOverTwice, holds } = await startRaces();
    for (const [title, race] of Object.entries(RACES))
      for (const hold of holds) {
        const { cached, uncached } = await run(race, hold);
        expect({ [`${title}, held ${hold}`]: cached }).toEqual({ [`${title}, held ${hold}`]: uncached });
      }
    const { cached, uncached } = await handOverTwice();
    expect(cached).toEqual(uncached);
  });
});
