import { expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { describeOnDatabases, tempFolder } from '../support/services.js';

const entity = (name, properties, more = {}) =>
  defineEntity({ name, properties: { id: p.integer().primary(), ...properties }, ...more });

async function hints(entities, sdl, DATABASE_URL, options = {}) {
  const typeDefs = `type Query { a: Int @public } ${sdl}`;
  const config = { typeDefs, entities, resolvers: { Query: { a: () => 1 } }, strict: true };
  const { logs } = await start(config, { env: { DATABASE_URL }, ...options });
  return logs
    .map(({ msg }) => msg)
    .filter((msg) => msg?.includes('no index'))
    .sort();
}

const add = (property) => `Add \`.index()\` or \`index: true\` to ${property}.`;
const PIVOT = 'Give the relation a `pivotEntity`, and index that column there.';

describeOnDatabases('dev names a missing index', (newDatabase, dialect) => {
  // MikroORM indexes these by itself on SQLite.
  const onPostgres = (...lines) => (dialect === 'postgresql' ? lines : []);

  test('for a relation', async () => {
    const Author = entity('Author', {
      books: () => p.oneToMany(Book).mappedBy('author'),
      edited: () => p.oneToMany(Book).mappedBy('editor'),
      drawn: () => p.oneToMany(Book).mappedBy('artist'),
      read: () => p.oneToMany(Book).mappedBy('reader'),
      debut: () => p.oneToOne(Book).mappedBy('debutOf'),
      liked: () => p.manyToMany(Book).mappedBy('fans'),
      owned: () => p.manyToMany(Book).mappedBy('owners'),
    });
    const Book = entity(
      'Book',
      {
        author: () => p.manyToOne(Author),
        editor: () => p.manyToOne(Author).index(),
        artist: () => p.manyToOne(Author),
        reader: () => p.manyToOne(Author).index(false),
        printer: () => p.manyToOne(Author),
        debutOf: () => p.oneToOne(Author).inversedBy('debut'),
        fans: () => p.manyToMany(Author).inversedBy('liked'),
        critics: () => p.manyToMany(Author),
        owners: () =>
          p
            .manyToMany(Author)
            .inversedBy('owned')
            .pivotEntity(() => Copy),
      },
      { indexes: [{ properties: ['artist', 'author'] }] },
    );
    const Copy = defineEntity({
      name: 'Copy',
      properties: { book: () => p.manyToOne(Book).primary(), owner: () => p.manyToOne(Author).primary() },
    });
    expect(await hints([Author, Book, Copy], '', await newDatabase())).toEqual([
      ...onPostgres(
        `Loading Author.books has no index on book (author_id). ${add('Book.author')}`,
        `Loading Author.liked has no index on book_fans (author_id). ${PIVOT}`,
        `Loading Author.owned has no index on copy (owner_id). ${add('Copy.owner')}`,
      ),
      `Loading Author.read has no index on book (reader_id). ${add('Book.reader')}`,
    ]);
  });

  test("for each step of a READ rule's path, once", async () => {
    const User = entity('User', {});
    const Team = entity('Team', { lead: p.text(), members: () => p.manyToMany(User) });
    const Stamp = defineEntity({ name: 'Stamp', embeddable: true, properties: { by: p.text() } });
    const Note = entity('Note', { team: () => p.manyToOne(Team), stamp: () => p.embedded(Stamp) });
    const sdl = `
      type Team @auth(owner: "lead") { id: ID }
      type Note @auth(anyOf: [{ owner: "team.lead" }, { owner: "team.members" }, { tenant: "stamp.by" }]) { id: ID }`;
    const path = (text) => `The path "${text}" in the rule of Note has no index on`;
    expect(await hints([Team, Note, User, Stamp], sdl, await newDatabase())).toEqual([
      `The path "lead" in the rule of Team has no index on team (lead). ${add('Team.lead')}`,
      `${path('stamp.by')} note (stamp_by). Add \`{ properties: ['stamp.by'] }\` to the \`indexes\` of Note.`,
      ...onPostgres(
        `${path('team.lead')} note (team_id). ${add('Note.team')}`,
        `${path('team.members')} team_members (user_id). ${PIVOT}`,
      ),
    ]);
  });

  test('but not one that is there, or that would not help', async () => {
    const Stamp = defineEntity({ name: 'Stamp', embeddable: true, properties: { by: p.text() } });
    const Note = entity(
      'Note',
      {
        single: p.text().index(),
        only: p.text().unique(),
        leading: p.text(),
        second: p.text(),
        paired: p.text(),
        written: p.text(),
        stamp: () => p.embedded(Stamp),
        json: p.json(),
        list: p.array(),
        computed: p.text().formula("'ann'"),
        editor: p.text(),
      },
      {
        indexes: [
          { properties: ['leading', 'second'] },
          { properties: ['stamp.by'] },
          { name: 'by_hand', expression: 'create index by_hand on note ("written" desc)' },
        ],
        uniques: [{ properties: ['paired', 'second'] }],
      },
    );
    const paths = 'id single only leading second paired written stamp.by json.by list computed'.split(' ');
    const sdl = `type Note @auth(anyOf: [${paths.map((path) => `{ owner: "${path}" }`)}])
      @auth(owner: "editor", on: [UPDATE]) { id: ID }`;
    expect(await hints([Note, Stamp], sdl, await newDatabase())).toEqual([
      `The path "second" in the rule of Note has no index on note (second). ${add('Note.second')}`,
    ]);
  });
});

test('serve names none', async () => {
  const root = tempFolder();
  const note = (mode) =>
    hints([entity('Note', { by: p.text() })], 'type Note @auth(owner: "by") { id: ID }', 'sqlite:a.db', {
      mode,
      root,
    });
  expect(await note('dev')).toHaveLength(1);
  expect(await note('serve')).toEqual([]);
});
