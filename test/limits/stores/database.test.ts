import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { databaseStore } from '../../../src/limits/stores/database.js';
import { systemClock } from '../../../src/platform/clock.js';
import { describeOnDatabases, eventually } from '../../support/services.js';
import { charge, databaseAt, newClock, takeOne } from './backends.js';
import { ALGORITHMS } from './model.js';

const query = (database, sql) => database.ownStatements().transaction((run) => run(sql));
const idsIn = async (database) =>
  (await query(database, 'select id from gatewright_limits')).map(({ id }) => id);

async function withNotes(url, settings?) {
  const Note = defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) });
  const commits = [];
  const onCommit = async (tables) => void commits.push(tables);
  const database = await databaseAt(url, { entities: [Note], onCommit, settings });
  /** Runs `work` inside a mutation that has written, and then fails. */
  async function inFailingMutation(work) {
    const session = database.session({ sources() {}, unrepeatable() {} });
    const mutation = session.transaction(async () => {
      await session.em.insert('Note', { id: 1 });
      await work();
      throw new Error('undone');
    });
    await expect(mutation).rejects.toThrow(/^undone$/);
  }
  return { database, commits, inFailingMutation, store: databaseStore(database, systemClock) };
}

describeOnDatabases('the database store', (newDatabase, dialect) => {
  test('opens the first format', async () => {
    const url = await newDatabase();
    const blank = await databaseAt(url, { ownTables: [] });
    const statements = readFileSync(new URL('format-1.sql', import.meta.url), 'utf8').replace(/^--.*/gm, '');
    for (const statement of statements.trim().split(';').filter(Boolean)) await query(blank, statement);

    const store = databaseStore(await databaseAt(url), newClock());
    const calls = ALGORITHMS.map((algorithm) => charge('ann', 10, { algorithm, burst: 10 }));
    const [outcomes] = await store.take([calls]);
    expect(outcomes.map(({ remaining }) => remaining)).toEqual([6, 6, 6, 6, 6]);
    expect(await store.refund([{ charge: calls[4], receipt: 77, units: 3 }])).toMatchObject([
      { remaining: 9 },
    ]);
  });

  test('sweeps expired rows, however many, and keeps none for a refusal or a read', async () => {
    const database = await databaseAt(await newDatabase());
    await query(
      database,
      `with recursive n (i) as (select 1 union all select i + 1 from n where i < 4500)
       insert into gatewright_limits select 'old:' || i, '[1,1]', 2 from n`,
    );
    const store = databaseStore(database, systemClock);
    await takeOne(store, charge('ann', 1));
    await takeOne(store, charge('bob', 0));
    await store.read([charge('eve', 1)]);
    expect(await idsIn(database)).toEqual(['limit:ann']);
  });

  test('takes thousands of calls at once in a few transactions, one at a time, and retires no cache entry', async () => {
    const { database, commits } = await withNotes(await newDatabase());
    const statements = database.ownStatements();
    const transaction = statements.transaction.bind(statements);
    const seen = [];
    let open = 0;
    statements.transaction = (work) => (seen.push(++open), transaction(work).finally(() => open--));
    const store = databaseStore({ ownStatements: () => statements }, systemClock);

    const calls = Array.from({ length: 2500 }, (_, i) => takeOne(store, charge(`caller ${i % 100}`, 10)));
    expect((await Promise.all(calls)).map(({ fits }) => fits)).toEqual(calls.map((_, i) => i < 1000));
    expect([seen, commits]).toEqual([[1, 1, 1], []]);
  });

  test('reads and resets from inside a mutation, and is no part of its transaction', async () => {
    const { store, inFailingMutation } = await withNotes(await newDatabase());
    const call = charge('ann', 1);
    await takeOne(store, call);
    await inFailingMutation(async () => {
      expect(await store.read([call])).toMatchObject([{ remaining: 0 }]);
      await store.reset([call]);
      expect(await store.read([call])).toMatchObject([{ remaining: 1 }]);
    });
    expect(await takeOne(store, call)).toMatchObject({ fits: true });
  });

  test('with no free connection rejects, drops the charge, and still ends the lease later', async () => {
    const settings = dialect === 'postgresql' ? { poolSize: 1 } : undefined;
    const { database, store, inFailingMutation } = await withNotes(await newDatabase(), settings);
    const lease = charge('ann', 1, { algorithm: 'CONCURRENT' });
    const { receipt } = await takeOne(store, lease);
    await inFailingMutation(async () => {
      const calls = [takeOne(store, charge('bob', 1)), store.refund([{ charge: lease, receipt, units: 1 }])];
      const errors = await Promise.all(calls.map((call) => call.catch(({ message }) => message)));
      expect(errors).toEqual(Array(2).fill('The database did not answer in time.'));
    });
    await eventually(async () => (await idsIn(database)).length === 0);
    expect(await takeOne(store, charge('bob', 1))).toMatchObject({ fits: true });
  });
});
