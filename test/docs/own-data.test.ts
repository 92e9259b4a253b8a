import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { writeFiles } from '../support/command.js';
import { codes, start } from '../support/server.js';
import { afterTest, describeWith, newPostgresDatabase, sql, tempFolder } from '../support/services.js';
import { readPage, REPOSITORY } from './markdown.js';

const ann = { id: 'ann', tenants: { red: [] } };
const bob = { id: 'bob', tenants: { red: [], blue: [] } };

async function startRecipe(url) {
  const { text } = readPage('docs/rows.md').blocks.find((block) => block.text.includes('drizzle-orm'));
  const folder = writeFiles(tempFolder(), { 'gatewright.config.ts': text });
  symlinkSync(join(REPOSITORY, 'node_modules'), join(folder, 'node_modules'), 'junction');
  process.env.NOTES_DATABASE_URL = url;
  afterTest(() => delete process.env.NOTES_DATABASE_URL);
  const { default: config, db } = await import(join(folder, 'gatewright.config.ts'));
  afterTest(() => db.$client.end());
  return start(config);
}

describeWith(['postgres'], 'the Drizzle recipe', () => {
  test('guards reads, counts and writes', async () => {
    const url = await newPostgresDatabase();
    await sql(
      url,
      'create table notes (id uuid primary key default gen_random_uuid(), team text, author text, body text)',
    );
    const server = await startRecipe(url);
    const ask = (viewer, document) => server.execute(document, { viewer });
    const write = (viewer, field) => ask(viewer, `mutation { done: ${field} }`);
    const add = async (viewer, team, body) =>
      (await write(viewer, `addNote(team: "${team}", body: "${body}") { id }`)).data.done.id;
    const stored = () => sql(url, 'select team, author, body from notes order by body');
    const [own, shared, hidden] = [
      await add(ann, 'red', 'a'),
      await add(bob, 'red', 'b'),
      await add(bob, 'blue', 'c'),
    ];

    const read = async (viewer) => (await ask(viewer, '{ notes { body } noteCount }')).data;
    expect(await read(ann)).toEqual({ notes: [{ body: 'a' }, { body: 'b' }], noteCount: 2 });
    expect((await read(bob)).noteCount).toBe(3);
    expect(await read({ id: 'newcomer' })).toEqual({ notes: [], noteCount: 0 });

    const before = await stored();
    for (const field of [
      'addNote(team: "blue", body: "x") { id }',
      `editNote(id: "${shared}", body: "x") { id }`,
      `editNote(id: "${own}", team: "blue") { id }`,
      `deleteNote(id: "${shared}")`,
    ])
      expect([field, codes(await write(ann, field))]).toEqual([field, ['FORBIDDEN']]);
    expect(await write(ann, `editNote(id: "${hidden}", body: "x") { id }`)).toEqual({ data: { done: null } });
    expect(await write(ann, `deleteNote(id: "${hidden}")`)).toEqual({ data: { done: false } });
    expect(await stored()).toEqual(before);

    await write(ann, `editNote(id: "${own}", body: "z") { id }`);
    await write(bob, `deleteNote(id: "${shared}")`);
    expect(await stored()).toEqual([
      { team: 'blue', author: 'bob', body: 'c' },
      { team: 'red', author: 'ann', body: 'z' },
    ]);
  });
});
