import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { query } from '../cli/migrate-project.js';
import { start } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { reaches, withJobs } from './project.js';

const id = (number) => `00000000-0000-4000-8000-00000000000${number}`;

describeOnDatabases('the job tables', (newDatabase) => {
  test('the first format opens, and a job whose process was lost five times runs no more', async () => {
    const url = await newDatabase();
    await query(url, readFileSync(new URL('format-1.sql', import.meta.url), 'utf8'), 'select 1');
    const runs = [];
    const echo = (data = 'yearly') => (runs.push(data), data);
    const config = withJobs({ echo, yearly: { cron: '0 0 1 1 *', run: echo } });
    const server = await start(config, { env: { DATABASE_URL: url } });

    expect((await reaches(server, id(1), 'SUCCEEDED')).result).toBe('waiting');
    expect((await reaches(server, id(2), 'SUCCEEDED')).attempts).toBe(6);
    expect((await reaches(server, id(3), 'FAILED')).attempts).toBe(5);
    expect(await server.jobs.status(id(4))).toMatchObject({ progress: 100, result: { sent: 2 } });
    expect((await server.jobs.status(id(5))).state).toBe('WAITING');
    await eventually(() => runs.includes('yearly'));
    expect(runs.sort()).toEqual(['lost four times', 'waiting', 'yearly']);

    const fields = [1, 2, 3, 4].map((number) => `job${number}: state(id: "${id(number)}")`);
    const { data } = await server.execute(`{ ${fields.join(' ')} }`, { viewer: { id: 'ann' } });
    expect(data).toEqual({ job1: 'SUCCEEDED', job2: 'SUCCEEDED', job3: null, job4: null });
  });
});
