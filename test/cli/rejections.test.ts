import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { dev, launch, project, serve } from '../support/command.js';
import { eventually } from '../support/services.js';

const LINE = /nothing was waiting for it/g;

const careless = () =>
  project({
    'gatewright.config.ts': `
      import { EntitySchema } from '@mikro-orm/core';
      const properties = { id: { type: 'number', primary: true }, text: { type: 'string' } };
      Promise.reject(Object.assign(new Error('While loading.'), { headers: { authorization: 'hunter2' } }));
      Promise.reject('hunter2');
      export default {
        entities: [new EntitySchema({ name: 'Note', properties })],
        typeDefs: 'type Query { notes(text: String): Page @public } type Page { ids: [Int], total: Int }',
        resolvers: {
          Query: { notes: (_, where, { em }) => ({ ids: em.find('Note', where), total: em.count('Note', where) }) },
        },
        jobs: { idle: { run() {} } },
      };`,
  });

async function expectToGoOn(server) {
  const variables = { text: 'hunter2\0' };
  const failed = await server.post('query ($text: String) { notes(text: $text) { total } }', { variables });
  expect(failed.body.errors[0].extensions.code).toBe('BAD_USER_INPUT');
  await eventually(() => server.output.stdout.match(LINE)?.length === 3);
  expect((await server.post('{ notes(text: "a") { total } }')).body).toEqual({
    data: { notes: { total: 0 } },
  });
  const { stdout, stderr } = await server.stop();
  expect(stdout).toContain('While loading.');
  expect(stdout + stderr).not.toContain('hunter2');
}

test('dev, serve and worker log a rejection that nothing waits for, and go on', async () => {
  const folder = careless();
  const env = { DATABASE_URL: `sqlite:${join(folder, 'notes.db')}` };
  // First, since it makes the table.
  await expectToGoOn(await dev(folder, env));
  await expectToGoOn(await serve(folder, env));

  const worker = launch(['worker', folder], { env });
  await eventually(() => worker.output.stdout.includes('is ready') || worker.child.exitCode !== null, 30_000);
  const { code, stdout } = await worker.stop();
  expect([code, stdout.match(LINE).length]).toEqual([0, 2]);
});
