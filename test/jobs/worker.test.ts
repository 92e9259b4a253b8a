import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { launch, project, START_UP_MS } from '../support/command.js';
import { start } from '../support/server.js';
import { eventually, tempFolder } from '../support/services.js';
import { describeOnBackEnds, notes, reaches, withJobs, write } from './project.js';

const HANGING = `export default {
  typeDefs: 'type Query { ok: Boolean @public }',
  resolvers: { Query: { ok: () => true } },
  jobs: {
    async write(_, { em }) {
      await em.execute("insert into note (text) values ('half done')");
      console.log('in mid-job');
      await new Promise(() => {});
    },
  },
};`;

describeOnBackEnds('gatewright worker', (newEnv) => {
  test('one that is killed in mid-job loses no job, and uses up no retry', async () => {
    const env = { ...(await newEnv()), JOBS_LEASE: '1s' };
    const config = () => withJobs({ write: { run: write, retries: 0 } });
    const server = await start(config(), { env: { ...env, JOBS_IN_SERVER: 'false' } });
    const heir = () => start(config(), { env });
    const { id } = await server.jobs.enqueue('write', 'whole');
    const worker = launch(['worker', project({ 'gatewright.config.mjs': HANGING })], { env });
    const printed = (text) => () => {
      expect(worker.output.stderr).toBe('');
      return worker.output.stdout.includes(text);
    };
    await eventually(printed('The worker is ready.'), START_UP_MS);
    await eventually(printed('in mid-job'));
    await worker.stop('SIGKILL');
    (await heir()).clock.advance('1m');
    expect((await reaches(server, id, 'SUCCEEDED')).attempts).toBe(2);
    expect(await notes(server)).toEqual(['whole']);
  });
});

test('a job keeps its lease while it runs, and is given back when its server closes', async () => {
  const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db`, JOBS_LEASE: '2s' };
  let hasAborted = false;
  async function slow(_, { signal }) {
    await once(signal, 'abort');
    hasAborted = true;
  }
  const first = await start(withJobs({ slow }), { env });
  const { id } = await first.jobs.enqueue('slow');
  await reaches(first, id, 'RUNNING');
  const second = await start(withJobs({ slow: () => hasAborted }), { env });
  await first.close();
  expect(await reaches(second, id, 'SUCCEEDED')).toMatchObject({ attempts: 1, result: true });
});
