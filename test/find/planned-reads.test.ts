// Planned reads beside the rest of the server: resolvers, transforms, mutations, subscriptions, limits and the cache.
import { expect, test } from '@jest/globals';
import { Type, Utils } from '@mikro-orm/core';
import { GraphQLScalarType } from 'graphql';
import { describeOnDatabases } from '../support/services.js';
import { admin, ann, bob, entity, open, openBoth, shop } from './project.js';

const titles = (...list) => list.map((title) => ({ title }));
const byHand = {
  sdl: 'extend type Query { byHand: [Book!]! }',
  resolvers: { Query: { byHand: (_, __, { em }) => em.findAll('Book', { orderBy: { id: 'asc' } }) } },
};

describeOnDatabases('planned reads', (newDatabase, dialect) => {
  const one = async (options) => open(await newDatabase(), shop(options));
  const both = async (options) => openBoth(await newDatabase(), () => shop(options));

  test('select only the columns that are needed, under @find and below a resolver', async () => {
    const { ask } = await both(byHand);
    const { planned, statements } = await ask('{ books(first: 1) { title } }');
    expect([planned, statements]).toEqual([['Book'], [expect.stringContaining('title')]]);
    expect(statements[0]).not.toMatch(/isbn|cost/);
    expect(await ask('{ byHand { author { name } tags { label } } }')).toMatchObject({
      planned: ['Author', 'Tag'],
      data: {
        byHand: [
          { author: { name: 'Woolf' }, tags: [{ label: 'sea' }] },
          { author: { name: 'Borges' }, tags: [{ label: 'short' }] },
          { author: { name: 'Calvino' }, tags: [{ label: 'sea' }, { label: 'short' }] },
          { author: null, tags: [] },
        ],
      },
    });
  });

  test('read relations and a count with their rows, unless the field may be skipped or refused', async () => {
    const { ask } = await both({
      sdl: `extend type Author @auth(owner: "owner")
        extend type Query { tags: [Tag!] @find }
        extend type Tag { books: [Book!] @auth(requires: ADMIN) }`,
    });
    const nodes = 'nodes { a: author { id } b: author { name } tags { label } }';
    const together = await ask(`{ page(first: 1, after: null) { totalCount ${nodes} } }`, ann);
    expect(together.data.page).toEqual({
      totalCount: 4,
      nodes: [{ a: { id: '1' }, b: { name: 'Woolf' }, tags: [{ label: 'sea' }] }],
    });
    expect(together.statements).toHaveLength(dialect === 'postgresql' ? 1 : 4);
    expect((await ask(`{ page(first: 2) { ${nodes} } }`, ann)).errors).toEqual([
      'page.nodes.1.a FORBIDDEN',
      'page.nodes.1.b FORBIDDEN',
    ]);

    for (const [document, unread] of [
      ['{ books { id tags @skip(if: true) { label } } }', /tag/],
      ['{ page { nodes { id } ... @include(if: false) { totalCount } } }', /count/],
      ['{ tags { books { id } } }', /book/],
    ])
      expect((await ask(document, ann)).statements).toEqual([expect.not.stringMatching(unread)]);
  });

  test('give entities to a resolver, which can walk back up, and dev says why once', async () => {
    const { ask, server } = await both({
      sdl: 'extend type Review { heading: String }  extend type Book { blurb: String }',
      resolvers: {
        Review: {
          heading: (review) => `${review.stars} for ${review.book.isbn} by ${review.book.author.owner}`,
        },
        Book: { blurb: async (book) => `${book.isbn}, with ${(await book.tags.loadItems()).length} tag` },
      },
    });
    expect((await ask('{ authors(first: 1) { books { nodes { reviews { heading } } } } }')).data).toEqual({
      authors: [
        { books: { nodes: [{ reviews: [{ heading: '1 for w by ann' }, { heading: '5 for w by ann' }] }] } },
      ],
    });
    for (const document of [
      '{ books(first: 1) { blurb author { name } } }',
      '{ books(first: 1) { author { name } blurb } }',
    ]) {
      expect(await ask(document)).toMatchObject({
        planned: ['Author'],
        data: { books: [{ blurb: 'w, with 1 tag', author: { name: 'Woolf' } }] },
      });
    }
    expect(server.logs.map(({ msg }) => msg).filter((msg) => msg?.startsWith('Query.books reads'))).toEqual([
      'Query.books reads Book as entities: Book.blurb has a resolver.',
    ]);
  });

  test('give entities to a policy, and to a transform that wraps a @find field or a column', async () => {
    const given = [];
    const wrap = (field, look) => {
      const { resolve = (source) => source[field.name] } = field;
      field.resolve = async (...args) => {
        const value = await resolve(...args);
        given.push(...look(args[0], value));
        return value;
      };
    };
    const transform = (schema) => {
      wrap(schema.getQueryType().getFields().books, (_, books) => books);
      wrap(schema.getQueryType().getFields().page, (_, page) => page.nodes);
      wrap(schema.getType('Tag').getFields().label, (tag) => [tag]);
      return schema;
    };
    const { ask } = await one({
      sdl: 'extend type Book { isbn: String @auth(policy: "isDear") }',
      policies: { isDear: ({ object }) => (given.push(object), object.cost > 700) },
      transforms: [transform],
    });
    for (const [document, data] of [
      ['{ books(first: 1) { title } }', { books: titles('Waves') }],
      ['{ page(first: 1) { nodes { title } } }', { page: { nodes: titles('Waves') } }],
      ['{ book(id: 1) { tags { label } } }', { book: { tags: [{ label: 'sea' }] } }],
      ['{ book(id: 1) { isbn } }', { book: { isbn: 'w' } }],
    ]) {
      expect((await ask(document, ann)).data).toEqual(data);
      expect([document, given.splice(0).map((row) => Utils.isEntity(row))]).toEqual([document, [true]]);
    }
    expect((await ask('{ book(id: 1) { title } }')).planned).toEqual(['Book']);
  });

  test('leave a type with a policy to the check on output', async () => {
    const { ask } = await one({
      policies: { isSea: ({ object }) => object.label === 'sea' },
      typeDefs: `
        type Query { tag(id: ID!): Tag @find  tags: [Tag!] @find  book(id: ID!): Book @find }
        type Book { tags: [Tag!] }
        type Tag @auth(policy: "isSea") { id: ID! }`,
    });
    expect(
      await ask(
        '{ tags { id } sea: tag(id: 1) { id } short: tag(id: 2) { id } book(id: 3) { tags { id } } }',
        ann,
      ),
    ).toMatchObject({
      data: { tags: [{ id: '1' }], sea: { id: '1' }, short: null, book: { tags: [{ id: '1' }] } },
      errors: ['short FORBIDDEN'],
    });
  });

  test('give entities to the check of an edge whose node is not selected', async () => {
    const given = [];
    const { ask } = await one({
      policies: { isShown: ({ object }) => (given.push(Utils.isEntity(object)), object.label !== 'short') },
      typeDefs: `
        type Query { book(id: ID!): Book @find }
        type Book { tags: TagConnection }
        type Tag @auth(policy: "isShown") { id: ID! }`,
    });
    const { data } = await ask('{ book(id: 3) { tags { edges { cursor } } } }', ann);
    expect([data.book.tags.edges.length, given]).toEqual([1, [true, true]]);
  });

  test('give entities to a scalar that shows a connection’s rows', async () => {
    const { data } = await both({
      typeDefs: `
        type Query { page: BookConnection @find }
        type BookConnection { nodes: [Book!]!  edges: [BookEdge!]! }
        type BookEdge { node: Title }
        type Book { id: ID! }
        scalar Title`,
      resolvers: { Title: new GraphQLScalarType({ name: 'Title', serialize: (book) => book.title }) },
    });
    expect(await data('{ page(first: 1) { edges { node } } }')).toEqual({
      page: { edges: [{ node: 'Waves' }] },
    });
  });

  test('give way to entities under a mutation’s payload and a subscription’s event, where @find still holds', async () => {
    const { ask, server } = await one({
      sdl: `
        extend type Review @auth(owner: "owner", on: [READ])
        extend type Mutation { review(stars: Int!): Payload }
        type Payload { book: Book  query: Query }
        type Subscription { reviewed: Book }`,
      resolvers: {
        Mutation: {
          async review(_, { stars }, { em, viewer, pubsub }) {
            const book = await em.findOneOrFail('Book', 1);
            em.create('Review', { id: 10 + stars, stars, owner: viewer.id, book });
            await pubsub.publish('reviewed', 1);
            return { book, query: {} };
          },
        },
        Subscription: {
          reviewed: {
            subscribe: (_, __, { pubsub }) => pubsub.subscribe('reviewed'),
            resolve: (id, _, { loaders }) => loaders.byKey('Book', id),
          },
        },
      },
    });
    const reviews = 'reviews(where: { stars: { lt: 5 } }) { stars }';
    const events = await server.subscribe(`subscription { reviewed { ${reviews} } }`, ann);
    for (const [stars, all] of [
      [4, [4]],
      [2, [2, 4]],
    ]) {
      const book = { reviews: all.map((stars) => ({ stars })) };
      const found = `books(where: { reviews: { stars: { eq: ${stars} } } }) { title }`;
      expect(
        await ask(`mutation { review(stars: ${stars}) { book { ${reviews} } query { ${found} } } }`, ann),
      ).toMatchObject({
        data: { review: { book, query: { books: titles('Waves') } } },
        planned: [],
      });
      expect((await events.next()).value).toEqual({ data: { reviewed: book } });
    }
    await events.return();
  });

  test('count towards maxObjects, before and after compiling', async () => {
    const { server } = await one({ limits: { maxObjects: 7 } });
    const document = 'query ($first: Int) { books(first: $first) { title tags { label } } }';
    const outcomes = [];
    for (const first of [3, 4, 3, 4, 3, 4]) {
      const { data, errors } = await server.execute(document, { variables: { first } });
      outcomes.push(errors?.[0].extensions.limit ?? data.books.length);
    }
    expect(outcomes).toEqual([3, 'maxObjects', 3, 'maxObjects', 3, 'maxObjects']);
  });

  test('take as many statements for 100 rows as for 10', async () => {
    const { ask, change } = await one({
      ...byHand,
      sdl: `${byHand.sdl} extend type Review @auth(owner: "book.author.owner")`,
      limits: { maxCost: 1e9 },
    });
    const below =
      'author { publisher { name } books(first: 2) { totalCount nodes { title } } } tags { label } reviews(first: 1) { book { title } }';
    const documents = [
      `{ books { ${below} } }`,
      `{ page(first: 100, search: "a") { totalCount nodes { ${below} } } }`,
      `{ byHand { ${below} } }`,
    ];
    async function countsAfterAdding(from, to) {
      const ids = Array.from({ length: to - from + 1 }, (_, at) => from + at);
      await change(async ({ em }) => {
        await em.insertMany(
          'Publisher',
          ids.map((id) => ({ id, name: 'a' })),
        );
        await em.insertMany(
          'Author',
          ids.map((id) => ({ id, name: 'a', owner: 'ann', publisher: id })),
        );
        await em.insertMany(
          'Book',
          ids.map((id) => ({ id, title: 'a', author: id })),
        );
        await em.insertMany(
          'Review',
          ids.map((id) => ({ id, stars: 1, book: id })),
        );
      });
      const counts = [];
      for (const document of documents) {
        const { data, errors, statements } = await ask(document, ann);
        const rows = data.books ?? data.byHand ?? data.page.nodes;
        expect([errors, rows.at(-1).reviews]).toEqual([[], [{ book: { title: 'a' } }]]);
        expect(rows.length).toBeGreaterThan(to - 3);
        counts.push(statements.length);
      }
      return counts;
    }
    const forTen = await countsAfterAdding(5, 10);
    expect(Math.min(...forTen)).toBeGreaterThan(0);
    expect(await countsAfterAdding(11, 100)).toEqual(forTen);
  });

  test('work out a relation’s conditions once, however many owners it has', async () => {
    let conversions = 0;
    class Counted extends Type {
      convertToDatabaseValue = (value) => (conversions++, value);
      getColumnType = () => 'integer';
    }
    const { ask } = await open(await newDatabase(), {
      typeDefs: `
        type Query { shelves: [Shelf!] @find }
        type Shelf { boxes: [Box!] @find(filter: ["size"]) }
        type Box { size: Int }`,
      entities: [
        entity('Shelf', { boxes: { kind: '1:m', entity: 'Box', mappedBy: 'shelf' } }),
        entity('Box', { size: { type: Counted }, shelf: { kind: 'm:1', entity: 'Shelf' } }),
      ],
      seed: ({ em }) =>
        [1, 2, 3].map((id) => em.create('Box', { id, size: id, shelf: em.create('Shelf', { id }) })),
    });
    conversions = 0;
    const { data } = await ask(
      'query ($in: [Int!]) { shelves { boxes(where: { or: [{ size: { in: $in } }] }) { size } } }',
      { variables: { in: [2, 7] } },
    );
    expect([data.shelves.map(({ boxes }) => boxes), conversions]).toEqual([[[], [{ size: 2 }], []], 2]);
  });

  const CACHED = ['Query', 'Publisher', 'Author', 'Book', 'Tag', 'Review']
    .map((type) => `extend type ${type} @cacheControl(maxAge: 60)`)
    .join('\n');

  test('from the cache, give other viewers and other selections what a miss would', async () => {
    const url = await newDatabase();
    const options = {
      on: { cost: '@auth(requires: ADMIN)' },
      resolvers: { Book: { blurb: (book) => book.isbn } },
    };
    const sdl = `extend type Author @auth(anyOf: [{ owner: "owner" }, { requires: ADMIN }])
      extend type Book { blurb: String  isbn: String @cacheControl(maxAge: 0) }`;
    const uncached = await open(url, shop({ ...options, sdl }));
    const cached = await open(url, shop({ ...options, sdl: sdl + CACHED }));
    const documents = [
      '{ books { title } }',
      '{ books { id isbn } }',
      '{ books { isbn cost author { name } } }',
      '{ books { blurb } }',
      '{ books(cost: 512) { title } }',
      '{ books(orderBy: { field: COST }) { isbn } }',
      '{ books(search: "borges") { title } }',
      '{ books(orderBy: { field: AUTHOR_NAME }) { title isbn } }',
      '{ page(first: 1) { nodes { title } } }',
      '{ page(first: 1) { totalCount edges { cursor node { isbn tags { label } } } } }',
      '{ page(where: { author: { name: { lt: "D" } } }) { totalCount } }',
      '{ authors { name books { totalCount } } }',
    ];
    for (const viewer of [admin, ann, bob, undefined, admin]) {
      for (const document of documents) {
        const [hit, miss] = [await cached.ask(document, viewer), await uncached.ask(document, viewer)];
        expect([document, viewer, hit.data, hit.errors]).toEqual([document, viewer, miss.data, miss.errors]);
      }
    }
    for (const document of ['{ books { title } }', '{ books(search: "borges") { title } }'])
      expect((await cached.ask(document, bob)).statements).toEqual([]);
  });

  test('are retired from the cache by a write to any table on the path of a filter, a sort or a rule', async () => {
    const sdl = `${CACHED} extend type Query { reviews: [Review!] @find }  extend type Review @auth(owner: "book.author.publisher.owner", on: [READ])`;
    const { ask, change } = await one({ sdl });
    const update = (name, id, values) => (em) => em.nativeUpdate(name, id, values);
    for (const [field, before, write, after] of [
      [
        'books(where: { author: { name: { eq: "Woolf" } } })',
        '1',
        update('Author', 3, { name: 'Woolf' }),
        '13',
      ],
      ['books(search: "eco")', '', update('Author', 2, { name: 'Eco' }), '2'],
      ['books(where: { tags: { label: { eq: "sea" } } })', '13', update('Tag', 2, { label: 'sea' }), '123'],
      [
        'books(where: { tags: { label: { eq: "sea" } } })',
        '123',
        (em) => em.execute('delete from book_tags where book_id = 1'),
        '23',
      ],
      [
        'books(orderBy: { field: AUTHOR_PUBLISHER_NAME })',
        '2134',
        update('Publisher', 2, { name: 'West' }),
        '1234',
      ],
      [
        'books(where: { reviews: { stars: { gt: 0 } } })',
        '1',
        update('Publisher', 2, { owner: 'ann' }),
        '12',
      ],
      ['reviews', '123', update('Author', 1, { publisher: null }), '3'],
      ['reviews', '3', update('Book', 1, { author: 2 }), '123'],
    ]) {
      const read = async () => {
        const { data, statements } = await ask(`{ rows: ${field} { id } }`, ann);
        return [field, data.rows.map(({ id }) => id).join(''), statements.length > 0 ? 'miss' : 'hit'];
      };
      await read();
      expect(await read()).toEqual([field, before, 'hit']);
      await change(({ em }) => write(em));
      expect(await read()).toEqual([field, after, 'miss']);
    }
  });
});
