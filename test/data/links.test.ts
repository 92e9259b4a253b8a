import { expect, it } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { describeOnDatabases } from '../support/services.js';
import { admin, ids, project } from './closed-project.js';

const ref = (em, key) => em.getReference('Note', key);

/** Each links Ann's own row, or one with no rules, to the note with this key. */
const LINKS = [
  (em, key) => void em.create('Comment', { about: key }),
  async (em, key) =>
    void ((await em.findOneOrFail('Comment', 1)).about = em.getReference('Note', key, { wrapped: true })),
  async (em, key) => {
    for (const comment of [await em.findOneOrFail('Comment', 1), em.create('Comment', {})]) {
      await em.flush();
      em.assign(comment, { about: key });
    }
  },
  (em, key) => em.insert('Comment', { about: key }),
  (em, key) => em.insertMany('Comment', [{ about: 1 }, { about: key }]),
  (em, key) => em.nativeUpdate('Comment', { note: 'ann' }, { about: key }),
  (em, key) => em.upsert('Comment', { id: 1, about: key }),
  (em, key) => em.upsertMany('Comment', [{ id: 90, about: key }]),
  (em, key) => em.qb('Comment').insert({ about: key }).execute(),
  (em, key) => em.qb('comment').update({ about_id: key }).where({ id: 1 }).execute(),
  async (em, key) => (await em.findOneOrFail('Note', 1, { populate: ['related'] })).related.add(ref(em, key)),
  async (em, key) => (await em.findOneOrFail('Note', 1)).related.add(ref(em, key)),
  (em, key) => em.insert('Note', { owner: 'ann', related: [key] }),
];

/** Makes the link, and then undoes it. */
const trying = (link, key) => async (context) => {
  await link(context.em, key);
  await context.em.flush();
  throw new GraphQLError('Made.', { extensions: { code: 'MADE' } });
};

describeOnDatabases('a link', (newDatabase) => {
  it('to a hidden row is the same error as to a missing one, under strict', async () => {
    const { execute, write } = await project(await newDatabase(), { strict: true });
    for (const link of LINKS) {
      const [hidden, missing] = [
        await execute('mutation { write }', trying(link, 2)),
        await execute('mutation { write }', trying(link, 404)),
      ];
      expect([`${link}`, hidden.errors[0].extensions.code]).toEqual([`${link}`, 'NOT_FOUND']);
      for (const { errors } of [hidden, missing]) delete errors[0].extensions.requestId;
      expect(hidden).toEqual(missing);
      expect([`${link}`, await write(trying(link, 1))]).toEqual([`${link}`, 'MADE']);
      expect(await write(trying(link, 2), admin)).toBe('MADE');
      expect(await write((context) => context.unguarded(() => trying(link, 2)(context)))).toBe('MADE');
    }
  });

  it.each(LINKS.map((link, index) => [index, link]).filter(([index]) => index % 3 === 1))(
    'to a hidden row is otherwise made, with a warning (%i)',
    async (_, link) => {
      const { write, warnings } = await project(await newDatabase());
      expect(await write(trying(link, 404))).toBe('NOT_FOUND');
      expect(await write(trying(link, 1))).toBe('MADE');
      expect(warnings()).toEqual([]);
      expect(await write(trying(link, 2))).toBe('MADE');
      expect(warnings()).toEqual(['hidden-link Mutation.write']);
    },
  );

  it('is named in the warning as the project knows it', async () => {
    const { write, server } = await project(await newDatabase());
    await write(({ em }) => em.insert('Note', { owner: 'ann', related: [2] }));
    expect(server.logs.find(({ warning }) => warning).msg).toContain('links Note.related to a row of Note');
  });

  it('is no warning when a rule refuses the write anyway', async () => {
    const { write, warnings } = await project(await newDatabase());
    expect(await write(({ em }) => void em.create('Note', { owner: 'bob', related: [2] }))).toBe('FORBIDDEN');
    expect(warnings()).toEqual([]);
  });

  it('may stay as it is, or lead to a row that the transaction made', async () => {
    const { write, execute, rows } = await project(await newDatabase(), { strict: true });
    expect(await write(({ em }) => em.nativeUpdate('Comment', 2, { note: 'same', about: 2 }))).toBe(1);
    expect(await write(async ({ em }) => (await em.upsert('Comment', { id: 2, about: 2 })).id)).toBe(2);
    const key = await write(async ({ em, unguarded }) => {
      const about = await unguarded(() => em.insert('Note', { owner: 'bob' }));
      em.create('Comment', { about });
      em.create('Comment', { about: await unguarded(() => em.create('Note', { owner: 'bob' })) });
      return about;
    });
    expect(ids(await rows('select about_id as id from comment'))).toEqual([1, 2, 3, 4]);
    expect(await write(({ em }) => em.insert('Comment', { about: key }))).toBe('NOT_FOUND');

    let made;
    const twice = async ({ em, unguarded }) =>
      made
        ? em.insert('Comment', { about: made })
        : void (made = await unguarded(() => em.insert('Note', { owner: 'bob' })));
    expect((await execute('mutation { write again }', twice)).errors).toMatchObject([{ path: ['again'] }]);
  });

  it('fails its savepoint alone, to a hidden row as to a missing one', async () => {
    const { write } = await project(await newDatabase(), { strict: true });
    for (const data of [{ about: 2 }, { about: 404 }]) {
      const caught = await write(async ({ em }) => {
        const error = await em
          .transactional((inner) => inner.insert('Comment', data))
          .catch((error) => error);
        return [error.name, await em.count('Comment')];
      });
      expect(caught).toEqual(['ForeignKeyConstraintViolationException', 2]);
    }
  });

  it('to a missing row is NOT_FOUND, and deleting a row that it leads to is CONFLICT, deferred or not', async () => {
    const { write } = await project(await newDatabase());
    expect(await write(({ em }) => em.insert('Note', { owner: 'ann', folder: 404 }))).toBe('NOT_FOUND');
    expect(await write(({ em }) => em.nativeUpdate('Note', 1, { folder: 404 }))).toBe('NOT_FOUND');
    expect(await write(({ em }) => em.nativeUpdate('Comment', 1, { folder: 404 }))).toBe('NOT_FOUND');
    expect(await write(({ em }) => void em.remove(em.getReference('Folder', 1)))).toBe('CONFLICT');
    expect(await write(({ em }) => em.execute('delete from folder'))).toBe('CONFLICT');
    await write(({ em }) => void em.create('Comment', { folder: em.create('Folder', { id: 7 }) }));
    expect(await write(({ em }) => em.nativeDelete('Folder', 7))).toBe('CONFLICT');
  });
});
