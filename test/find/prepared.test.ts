import { expect, test } from '@jest/globals';
import { pooled } from '../support/pgbouncer.js';
import { describeWith, newDirectDatabase, sql } from '../support/services.js';
import { open, shop } from './project.js';

const DOCUMENT = '{ books(cost: 731) { title cost author { name } tags { label } } }';
const ANSWER = {
  data: { books: [{ title: 'Waves', cost: 731, author: { name: 'Woolf' }, tags: [{ label: 'sea' }] }] },
  planned: ['Author', 'Book', 'Tag'],
};

/** Often enough for its statements to be prepared, and then used. */
async function expectAnswers({ ask }) {
  for (let run = 0; run < 6; run++) expect(await ask(DOCUMENT)).toMatchObject(ANSWER);
}

describeWith(['postgres'], 'prepared statements', () => {
  /** It has one connection, on which `session` runs a statement. */
  async function warmed() {
    const url = await newDirectDatabase();
    const run = async (_, { text }, { em }) => JSON.stringify(await em.execute(text));
    const project = await open(
      url,
      shop({
        sdl: 'extend type Query { run(text: String!): String }',
        resolvers: { Query: { run } },
        database: { poolSize: 1 },
      }),
    );
    const session = async (text) => JSON.parse((await project.ask(`{ run(text: "${text}") }`)).data.run);
    const prepared = async () =>
      (await session('select statement from pg_prepared_statements')).filter(({ statement }) =>
        statement.includes('/*gw:plain*/'),
      );
    await expectAnswers(project);
    expect(await prepared()).not.toEqual([]);
    return { ...project, url, session, prepared };
  }

  test('outlast a migration that changes the type of a selected or a compared column', async () => {
    const project = await warmed();
    for (const change of ['title type text', 'cost type smallint', 'cost type double precision']) {
      await sql(project.url, `alter table book alter ${change}`);
      await expectAnswers(project);
    }
  });

  test('take values that fit a column only since a migration', async () => {
    const project = await warmed();
    await sql(project.url, 'alter table book alter cost type smallint');
    await expectAnswers(project);
    await sql(
      project.url,
      'alter table book alter cost type integer; update book set cost = 70000 where id = 1',
    );
    expect((await project.ask(DOCUMENT.replace('731', '70000'))).data.books).toMatchObject([{ cost: 70000 }]);
  });

  test('outlast deallocate all', async () => {
    const project = await warmed();
    await project.session('deallocate all');
    expect(await project.prepared()).toEqual([]);
    await expectAnswers(project);
  });
});

describeWith(['postgres', 'pgbouncer'], 'planned reads behind PgBouncer in transaction mode', () => {
  test('answer from two instances on two server connections, before and after a migration', async () => {
    const direct = await newDirectDatabase();
    const url = `${await pooled(direct)}?schema=api`;
    const projects = [await open(url, shop()), await open(url, shop())];
    const atOnce = () => Promise.all([...projects, ...projects].map(expectAnswers));
    await atOnce();
    await sql(direct, 'alter table api.book alter title type text');
    await atOnce();
  });
});
