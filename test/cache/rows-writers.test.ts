import { randomUUID } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { deferred } from '../../src/platform/maybe-async.js';
import { describeWith, newDirectDatabase, sql } from '../support/services.js';
import { ADMIN, ANN, CY, seed, teams } from './rows-project.js';

const REMARKS = '{ remarks { name } }';

/** A transaction that runs its first statements, and the rest when it is told to. */
async function begun({ change }, first, options?) {
  const [ran, rest] = [deferred(), deferred()];
  const done = change(({ em, unguarded }) =>
    unguarded(() =>
      em.transactional(async (inner) => {
        for (const text of first) await inner.execute(text);
        ran.resolve();
        for (const text of await rest.promise) await inner.execute(text);
      }, options),
    ),
  );
  await Promise.race([ran.promise, done]);
  return (...more) => (rest.resolve(more), done);
}
const run = async (app, ...statements) => (await begun(app, statements))();

async function someoneWaits(url) {
  const blocked = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  while ((await sql(url, blocked)).length === 0);
}

describeWith(['postgres'], 'looking up the rows of a write', () => {
  async function seeded() {
    const url = await newDirectDatabase();
    const app = await teams({ DATABASE_URL: url });
    await app.change(seed);
    return { url, app };
  }

  test('needs no privilege that the write does not', async () => {
    const { url, app } = await seeded();
    const role = `role_${randomUUID().replaceAll('-', '')}`;
    await sql(
      url,
      `create role ${role};
      grant all on all tables in schema public to ${role};
      revoke select on label from ${role};
      revoke update on remark from ${role}`,
    );
    try {
      const limited = await teams({ DATABASE_URL: `${url}?options=-crole%3D${role}` });
      const add = (id) => `insert into label (id, name) values (${id}, 'new')`;
      await run(limited, add(7));
      await run(app, `set local role ${role}`, add(8));
      await run(app, `select set_config('role', '${role}', true)`, add(9));
      expect(await sql(url, `select id from label where name = 'new' order by id`)).toEqual(
        [7, 8, 9].map((id) => ({ id })),
      );
      const remove = () => run(limited, 'delete from remark where id = 1');
      expect(await limited.retiredBy(remove, REMARKS)).toBe('ann bob cy');
    } finally {
      await sql(url, `drop owned by ${role}; drop role ${role}`);
    }
  });

  test('lets serializable transactions insert side by side', async () => {
    const { url, app } = await seeded();
    // PostgreSQL then scans the whole of so small a table.
    await sql(url, 'analyze remark');
    const add = (id) =>
      begun(app, [`insert into remark (id, name, task_id) values (${id}, 'new', 1)`], {
        isolationLevel: 'serializable',
      });
    const commits = [await add(8), await add(9)];
    for (const commit of commits) await commit();
    expect((await app.ask(REMARKS, ADMIN)).data.remarks).toHaveLength(5);
  });

  test('does not wait for a row that the write passes over', async () => {
    const { app } = await seeded();
    const commit = await begun(app, [`update remark set name = 'held' where id = 1`]);
    await run(
      app,
      `update remark set name = 'new' where id = 1 and name = 'other'`,
      `update remark set task_id = 2 where id = 1 and name = 'other'`,
      `delete from remark where id = 1 and name = 'other'`,
    );
    await run(
      app,
      'delete from remark where id in (1, 2) and id in (select id from remark for update skip locked)',
    );
    await commit();
    expect((await app.ask(REMARKS, ADMIN)).data.remarks).toEqual([{ name: 'held' }, { name: 'remark 3' }]);
  });

  test('does not deadlock with a writer that adds a child and then updates the row', async () => {
    const { url } = await seeded();
    await sql(url, 'create unique index on task (name)');
    const app = await teams({ DATABASE_URL: url });
    const writes = [
      'delete from task where id = 1',
      `update task set project_id = 3, name = 'new' where id = 2`,
    ];
    for (const [at, write] of writes.entries()) {
      const id = at + 1;
      const commit = await begun(app, [`insert into remark (id, name, task_id) values (9, 'new', ${id})`]);
      const waiting = run(app, write);
      await someoneWaits(url);
      await Promise.all([commit(`update task set project_id = 1 where id = ${id}`), waiting]);
    }
    expect(await sql(url, 'select name, project_id from task where id < 3')).toEqual([
      { name: 'new', project_id: 3 },
    ]);
  });

  test.each([
    ['unique (name)', `update remark set name = 'renamed' where id = 2`, `'remark 2', 1, null`],
    ['foreign key (label_id) references label', 'select from label where id = 2 for update', `'new', 1, 2`],
  ])('holds no parent while a deferred %s waits for its writer', async (constraint, hold, values) => {
    const { url, app } = await seeded();
    await sql(
      url,
      `alter table remark drop constraint remark_label_id_foreign, add ${constraint} initially deferred`,
    );
    const insert = (id) => `insert into remark (id, name, task_id, label_id) values (${id}, ${values})`;
    async function race() {
      const commit = await begun(app, [hold]);
      const waiting = run(app, insert(9));
      await someoneWaits(url);
      await Promise.all([commit(`update project set team = 'c' where id = 1`), waiting]);
    }
    await app.retiredBy(race, REMARKS);
    expect((await app.ask(REMARKS, ANN)).data.remarks).toEqual([]);
    expect((await app.ask(REMARKS, CY)).data.remarks).toHaveLength(3);
    const add = () => run(app, `insert into remark (id, name, task_id) values (10, 'other', 1)`);
    expect(await app.retiredBy(add, REMARKS)).toBe('cy');
  });

  test('leaves a deferred constraint to be met by the end, and to refuse the commit if it is not', async () => {
    const { url, app } = await seeded();
    await sql(url, 'alter table remark add unique (name) initially deferred');
    const name = (id, as) => `update remark set name = 'remark ${as}' where id = ${id}`;
    await run(app, name(1, 2), name(2, 1));
    await expect(run(app, name(3, 1))).rejects.toThrow('CONFLICT');
    expect(await sql(url, 'select name from remark order by id')).toEqual(
      [2, 1, 3].map((n) => ({ name: `remark ${n}` })),
    );
  });
});

describeWith(['postgres'], 'text that only PostgreSQL reads rightly', () => {
  test('depends on the whole table', async () => {
    const url = await newDirectDatabase();
    const texts = {
      nested: 'select name from label where id = 1 /* /* */ and true -- */ or id = 2',
      aliases: 'select "A".name from label as "A" join remark as a on true where a.id = 1',
      plain: 'select name from label where id = 1',
    };
    const reading = (text) => (context) => context.unguarded(() => context.em.execute(text));
    const reads = Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, reading(text)]));
    const retired = (app, name) =>
      app.retiredBy(
        () => run(app, `update label set name = name || '!' where id = 2`),
        `{ read(name: "${name}") }`,
        [ADMIN],
      );

    const app = await teams({ DATABASE_URL: url }, { reads });
    await app.change(seed);
    expect([
      await retired(app, 'nested'),
      await retired(app, 'aliases'),
      await retired(app, 'plain'),
    ]).toEqual(['root', 'root', '']);

    await sql(url, 'create table "Label" (id int primary key)');
    expect(await retired(await teams({ DATABASE_URL: url }, { reads }), 'plain')).toBe('root');
  });
});
