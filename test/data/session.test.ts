import { expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { openDatabase } from '../../src/data/open.js';
import { createLog } from '../../src/platform/log.js';
import { afterTest, describeOnDatabases, eventually, sql } from '../support/services.js';

/** Aborting and after-commit tasks are for the server's own parts, so these tests stand where those do. */
async function open(url) {
  const Note = defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) });
  const events = [];
  const database = await openDatabase({
    url,
    root: '.',
    entities: [Note],
    mode: 'dev',
    log: createLog('silent'),
    onCommit: async (tables) => void events.push(tables[0]),
  });
  afterTest(() => database.close());
  return { database, events, session: () => database.session({ sources() {}, unrepeatable() {} }) };
}

describeOnDatabases('a session', (newDatabase, dialect) => {
  test('that is aborted rolls back, and can write no more', async () => {
    const { database, events, session } = await open(await newDatabase());
    const data = session();
    const work = data.transaction(async () => {
      await data.em.insert('Note', { id: 1 });
      await data.abort();
      events.push(await database.isEmpty());
      await data.em.insert('Note', { id: 2 });
    });
    await expect(work).rejects.toThrow('The operation is over');
    expect([events, await database.isEmpty()]).toEqual([[true], true]);
  });

  test('runs a task after the commit and the invalidation, and not after a rollback', async () => {
    const { database, events, session } = await open(await newDatabase());
    const data = session();
    const write = (task) =>
      data.transaction(async () => {
        await data.afterCommit(async () => events.push(task, await database.isEmpty()));
        data.em.create('Note', { id: 1 });
      });
    await write('first');
    await expect(write('duplicate')).rejects.toThrow(/unique/i);
    expect(events).toEqual(['table:note', 'first', false]);
  });

  if (dialect === 'postgresql') {
    test('that is aborted while it waits for a lock stops waiting', async () => {
      const url = await newDatabase();
      const { session } = await open(url);
      const [holder, waiter] = [session(), session()];
      const blocked = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
      await holder.transaction(async () => {
        await holder.em.insert('Note', { id: 1 });
        const waiting = waiter
          .transaction(() => waiter.em.insert('Note', { id: 1 }))
          .catch((error) => error.name);
        await eventually(async () => (await sql(url, blocked)).length);
        await waiter.abort();
        expect(await waiting).toBe('ConnectionException');
      });
      expect(await session().em.count('Note')).toBe(1);
    });
  }
});
