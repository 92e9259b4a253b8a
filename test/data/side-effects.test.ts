import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const BUMP = 'update tally set n = n + 1';
const fn = (signature, body) => `create function ${signature} language plpgsql as $$ begin ${body}; end $$`;
const trigger = (table) =>
  `create trigger bumps after insert on ${table} for each row execute function on_row()`;
const parted = (name) => `create table ${name} (v int) partition by list (v)`;

const POSTGRES_PARTS = `
  ${fn('bump() returns int', `${BUMP}; return 1`)};
  ${fn('on_row() returns trigger', `${BUMP}; return new`)};
  ${fn('"Quiet bump"(int) returns int immutable', 'return BUMP ()')};
  ${fn('twice_removed(int) returns int stable', 'return "Quiet bump"($1)')}`;

/** What the database holds, a write, and a read whose answer that write changes. By default that is the tally's. */
const POSTGRES = {
  "a partition's trigger": [
    `${parted('a')}; create table a1 partition of a default partition by list (v);
     create table a2 partition of a1 default; ${trigger('a2')}`,
    'insert into a values (1)',
  ],
  "a child's trigger": [
    `create table b (v int); create table b1 () inherits (b); insert into b1 values (1);
     create trigger bumps after update on b1 for each row execute function on_row()`,
    'update b set v = 2',
  ],
  "a child's foreign key": [
    `create table c (v int); create table c1 (primary key (v)) inherits (c); insert into c1 values (1);
     create table c2 (v int references c1 on delete cascade); insert into c2 values (1)`,
    'delete from c',
    'select count(*) as n from c2',
  ],
  "a partition's check": [
    `${parted('d')}; create table d1 partition of d (check (bump() > 0)) default`,
    'insert into d values (1)',
  ],
  'a partition that is read through its parent': [
    `${parted('e')}; create table e1 partition of e default`,
    'insert into e1 values (1)',
    'select count(*) as n from e',
  ],
  'a parent whose partition is read': [
    `${parted('f')}; create table f1 partition of f default`,
    'insert into f values (1)',
    'select count(*) as n from f1',
  ],
  'a rule': [
    `create table g (v int); create rule bumps as on insert to g do also ${BUMP}`,
    'insert into g values (1)',
  ],
  'a default': ['create table h (v int default bump())', 'insert into h default values'],
  "a domain's default": [
    'create domain bumped as int default bump(); create domain bumped_too as bumped; create table i (v bumped_too)',
    'insert into i default values',
  ],
  "a domain's check, in an array in a composite": [
    `create domain checked as int check (bump() > 0); create type pair as (items checked[]); create table j (v pair)`,
    `insert into j values ('("{1}")')`,
  ],
  'a generated column': [
    'create table k (v int, w int generated always as ("Quiet bump"(v)) stored)',
    'insert into k values (1)',
  ],
  'an index': ['create table l (v int); create index on l ("Quiet bump"(v))', 'insert into l values (1)'],
  'an operator': [
    'create operator !# (function = twice_removed, rightarg = int); create table m (v int check (!# v > 0))',
    'insert into m values (1)',
  ],
  'a default that reads a view that writes': [
    `create view bumping as select bump() as v; ${fn('peek() returns int', 'return (select v from bumping)')};
     create table o (v int default peek())`,
    'insert into o default values',
  ],
  'a stable function that calls a writer': ['', 'select twice_removed(1)'],
};

const SQLITE = {
  'a constraint that replaces': [
    `create table a (v int primary key, w int unique on conflict
       replace); insert into a values (1, 1);
     create table b (v int references a on delete cascade); insert into b values (1)`,
    'insert into a values (2, 1)',
    'select count(*) as n from b',
  ],
};

/** `ask` gives the `n` of a cached read, and `isCached` whether asking now would leave the database alone. */
async function serve(DATABASE_URL) {
  let reads = 0;
  const server = await start(
    {
      entities: [new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } })],
      typeDefs: `
        type Query @public { n(sql: String!): Int @cacheControl(maxAge: 60) }
        type Mutation @public { n(sql: String!): Int }`,
      resolvers: {
        Query: { n: async (_, { sql }, { em }) => (reads++, (await em.execute(sql))[0].n) },
        Mutation: { n: async (_, { sql }, { em }) => void (await em.execute(sql)) },
      },
    },
    { env: { DATABASE_URL } },
  );
  const send = (kind) => async (sql) => {
    const { data, errors } = await server.execute(`${kind} { n(sql: ${JSON.stringify(sql)}) }`);
    expect(errors).toBeUndefined();
    return data.n;
  };
  const ask = send('query');
  async function isCached(sql) {
    const before = reads;
    await ask(sql);
    return reads === before;
  }
  return { ask, isCached, run: send('mutation') };
}

describeOnDatabases('a write with effects that its statement does not name', (newDatabase, dialect) => {
  async function serverAfter(statements) {
    const DATABASE_URL = await newDatabase();
    const first = await serve(DATABASE_URL);
    for (const sql of ['create table tally (n int)', 'insert into tally values (0)', ...statements])
      await first.run(sql);
    // The catalog is read at start-up.
    return serve(DATABASE_URL);
  }

  test('retires what it changes', async () => {
    const cases = Object.entries(dialect === 'sqlite' ? SQLITE : POSTGRES);
    const setUp = cases.map(([, [sql]]) => sql).join(';');
    const { run, ask, isCached } = await serverAfter(
      dialect === 'sqlite' ? setUp.split(';') : [POSTGRES_PARTS, setUp],
    );
    const stale = [];
    for (const [name, [, write, read = 'select n from tally']] of cases) {
      const before = await ask(read);
      expect(await isCached(read)).toBe(true);
      await run(write);
      if ((await ask(read)) === before) stale.push(name);
    }
    expect(stale).toEqual([]);
  });

  if (dialect === 'postgresql')
    test('is not suspected of a plain partition, or of a default that writes nothing', async () => {
      const { run, ask, isCached } = await serverAfter([
        POSTGRES_PARTS,
        `${parted('a')}; create table a1 partition of a default;
         ${fn('new_id() returns uuid', 'return gen_random_uuid()')};
         create table b (v int primary key default bump());
         create table c (id uuid default new_id(), n serial, v int references b)`,
      ]);
      await ask('select n from tally');
      await run('insert into a values (1); update a set v = 2; insert into c default values');
      expect(await isCached('select n from tally')).toBe(true);
    });
});
