import { join } from 'node:path';
import { createClientPool, WatchError } from '@redis/client';
import { transformSync } from '@swc/core';
import pg from 'pg';
import { readPage } from '../../docs/markdown.js';
import { writeFiles } from '../../support/command.js';
import { afterTest, newPostgresDatabase, sql, startRedis, tempFolder } from '../../support/services.js';

// Stores for `limits.store`, as a project would write them.

/** It forgets a value as soon as it may, and its first try at each update meets a conflict. */
export function mapStore(clock = Date) {
  const entries = new Map();
  return {
    entries,
    update(keys, change) {
      change(keys.map(() => null));
      const live = (entry) => (entry?.expiry > clock.now() ? entry.value : undefined);
      for (const { key, value, ttl } of change(keys.map((key) => live(entries.get(key)))))
        entries.set(key, { value, expiry: clock.now() + ttl });
    },
  };
}

/** The manual's store, with `edit` made to its text. `open` gives an instance with a pool of its own. */
export async function manualStore(edit = (text) => text) {
  const { blocks } = readPage('docs/limit-stores.md');
  const url = await newPostgresDatabase();
  await sql(url, blocks.find(({ language }) => language === 'sql').text);
  const source = edit(blocks.find(({ text }) => text.startsWith('// limit-store.ts')).text);
  const options = { swcrc: false, jsc: { target: 'es2023', parser: { syntax: 'typescript' } } };
  const folder = writeFiles(tempFolder(), { 'store.mjs': transformSync(source, options).code });
  const { postgresStore } = await import(join(folder, 'store.mjs'));
  function open() {
    const pool = new pg.Pool({ connectionString: url });
    afterTest(() => pool.end());
    return postgresStore(pool);
  }
  return { url, open };
}

/** It takes no lock, and tries again after a conflict. `watched` picks the keys on which it sees one. */
export async function watchingStore(watched = (keys) => keys) {
  const { url } = await startRedis();
  async function open() {
    const pool = createClientPool({ url }, { minimum: 2, maximum: 2 });
    await pool.connect();
    afterTest(() => pool.destroy());
    async function attempt(client, keys, change) {
      await client.unwatch();
      await client.watch(watched(keys));
      const multi = client.multi();
      for (const { key, value, ttl } of change(await client.mGet(keys))) multi.set(key, value, { PX: ttl });
      await multi.exec();
    }
    return {
      async update(keys, change) {
        for (;;) {
          try {
            return await pool.execute((client) => attempt(client, keys, change));
          } catch (error) {
            if (!(error instanceof WatchError)) throw error;
          }
        }
      },
    };
  }
  return { open };
}
