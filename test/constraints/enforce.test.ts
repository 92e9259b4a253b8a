import { defineEntity, p } from '@mikro-orm/core';
import { describe, expect, test } from '@jest/globals';
import { createClient } from 'gatewright/client';
import { codes, listen, send, start } from '../support/server.js';

const ann = { id: 'ann' };

function blog() {
  const runs = [];
  const run = (_, args, __, { fieldName }) => (runs.push(fieldName), 'ok');
  return {
    runs,
    typeDefs: `
      input Post {
        title: String @constraint(minLength: 1, maxLength: 5)
        tags: [String!] @constraint(maxItems: 3, pattern: "^[a-z]+$")
        replies: [Post!]
      }
      type Query @public @cacheControl(maxAge: 60) {
        find(text: String @constraint(maxLength: 5)): String @rateLimit(max: 2, window: "1h")
        slow(text: String @constraint(maxLength: 10, pattern: "^(a+)+$")): String
        mail(to: String @constraint(format: "email")): String
        secret(text: String @constraint(maxLength: 5)): String @auth
        page: Page
      }
      type Page @cacheControl(maxAge: 60) {
        plain(size: Int @constraint(min: 1)): String
        limited(size: Int @constraint(min: 1)): String @rateLimit(max: 1, window: "1h")
        own(size: Int @constraint(min: 1)): String @auth
      }
      type Mutation {
        save(post: Post!): String @auth @rateLimit(max: 1, window: "1h")
        note(post: Post): String @public
      }
      type Subscription {
        ticks(every: Int @constraint(min: 1)): String @auth @rateLimit(max: 1, window: "1h")
      }`,
    resolvers: {
      Query: { find: run, slow: run, mail: run, secret: run, page: () => ({ plain: 'ok', own: 'ok' }) },
      Page: { limited: run },
      Mutation: { save: run, note: run },
      Subscription: {
        ticks: {
          async *subscribe() {
            runs.push('ticks');
            yield { ticks: 'tick' };
          },
        },
      },
    },
  };
}

async function serve(extra = {}, open = start) {
  const { runs, ...config } = blog();
  return Object.assign(await open({ ...config, ...extra }), { runs });
}

const paths = ({ errors = [] }) =>
  errors.flatMap(({ extensions }) => extensions.violations.map(({ path }) => path.join('.')));

describe('@constraint', () => {
  test('lists every path at fault, and gives no value to the caller or the log', async () => {
    const server = await serve({}, listen);
    const post = { title: 'hunter2', tags: ['a', 'Hunter2'], replies: [{ title: 'ok' }, { title: '' }] };
    const query = 'mutation ($post: Post!) { save(post: $post) }';
    const { status, body } = await server.post(query, { variables: { post }, viewer: ann });
    const violation = (path, constraint, limit, message) => ({ path, constraint, limit, message });
    expect([status, body]).toEqual([
      400,
      {
        errors: [
          {
            message:
              'post.title must have at most 5 characters. post.tags[1] must match /^[a-z]+$/. ' +
              'post.replies[1].title must have at least 1 character.',
            locations: [{ line: 1, column: 27 }],
            path: ['save'],
            extensions: {
              code: 'BAD_USER_INPUT',
              reason: 'CONSTRAINT',
              requestId: expect.any(String),
              violations: [
                violation(['post', 'title'], 'maxLength', 5, 'must have at most 5 characters'),
                violation(['post', 'tags', 1], 'pattern', '^[a-z]+$', 'must match /^[a-z]+$/'),
                violation(['post', 'replies', 1, 'title'], 'minLength', 1, 'must have at least 1 character'),
              ],
            },
          },
        ],
      },
    ]);
    const literal = await server.post('{ find(text: "hunter2") }');
    expect(codes(literal)).toEqual(['BAD_USER_INPUT']);
    expect(server.logs.length).toBeGreaterThan(0);
    expect(JSON.stringify([literal, server.logs])).not.toMatch(/hunter2/i);

    const error = await createClient({ url: server.url })
      .request('mutation ($post: Post) { note(post: $post) }', { post })
      .catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'BAD_USER_INPUT', violations: body.errors[0].extensions.violations });
  });

  test('lists at most 50 paths, and says when there are more', async () => {
    const server = await serve();
    const refusalOf = async (length) => {
      const variables = { post: { replies: Array.from({ length }, () => ({ title: '' })) } };
      const { errors } = await server.execute('mutation ($post: Post) { note(post: $post) }', { variables });
      return [errors[0].extensions.violations.length, errors[0].extensions.truncated];
    };
    expect([await refusalOf(50), await refusalOf(5000)]).toEqual([
      [50, undefined],
      [50, true],
    ]);
  });

  test('one bad field stops a whole mutation, and spends nothing', async () => {
    const server = await serve();
    const both = (title) =>
      server.execute(`mutation { save(post: {}) note(post: { title: "${title}" }) }`, { viewer: ann });
    expect(paths(await both(''))).toEqual(['post.title']);
    expect(server.runs).toEqual([]);
    expect(await both('a')).toEqual({ data: { save: 'ok', note: 'ok' } });
    expect(codes(await both('a'))).toEqual(['RATE_LIMITED']);
  });

  test('a query goes on without its bad field, which spends nothing', async () => {
    const server = await serve();
    const result = await server.execute('{ a: find(text: "too long") b: find(text: "b") }');
    expect([result.data, codes(result)]).toEqual([{ a: null, b: 'ok' }, ['BAD_USER_INPUT']]);
    expect(await server.execute('{ find }')).toEqual({ data: { find: 'ok' } });
    expect(codes(await server.execute('{ page { limited(size: 0) } }'))).toEqual(['BAD_USER_INPUT']);
    expect(codes(await server.execute('{ page { limited(size: 1) } }'))).toEqual([]);
  });

  test('a caller whom a rule refuses gets only that refusal', async () => {
    const server = await serve();
    for (const query of [
      '{ secret(text: "too long") }',
      '{ page { own(size: 0) } }',
      'mutation { note(post: { title: "" }) save(post: {}) }',
    ]) {
      expect(codes(await server.execute(query))).toEqual(['UNAUTHENTICATED']);
      expect(codes(await server.execute(query, { viewer: ann }))).toEqual(['BAD_USER_INPUT']);
    }
  });

  test('holds once an operation is compiled, and beside cached answers', async () => {
    const server = await serve({}, listen);
    const query = 'query ($size: Int, $text: String) { page { plain(size: $size) } slow(text: $text) }';
    const ask = async (variables) => (await server.post(query, { variables })).body;
    for (let size = 1; size <= 6; size++) {
      const good = { data: { page: { plain: 'ok' }, slow: 'ok' } };
      expect([await ask({ size }), await ask({ size })]).toEqual([good, good]);
      for (const bad of [await ask({ size: 0 }), await ask({ size: 0 })])
        expect([bad.data.page, paths(bad)]).toEqual([{ plain: null }, ['size']]);
      expect(paths(await ask({ size, text: 'b' }))).toEqual(['text']);
    }
    // Otherwise there was no cache hit to test.
    expect(server.runs.length).toBeLessThan(24);
  });

  test('a subscription is refused before it opens or spends', async () => {
    const server = await serve();
    const first = async (every, viewer) => {
      for await (const result of await server.subscribe(`subscription { ticks(every: ${every}) }`, {
        viewer,
      }))
        return result;
    };
    expect(codes(await first(0))).toEqual(['UNAUTHENTICATED']);
    expect(paths(await first(0, ann))).toEqual(['every']);
    expect(server.runs).toEqual([]);
    expect(await first(1, ann)).toEqual({ data: { ticks: 'tick' } });
  });

  test('a route answers 400', async () => {
    const routes = (app) =>
      app.get('/find/:text', (request) =>
        request.execute('query ($text: String) { find(text: $text) }', request.params),
      );
    const { url } = await serve({ routes }, listen);
    const [good, bad] = [await send(new URL('/find/a', url)), await send(new URL('/find/abcdef', url))];
    expect([good.status, bad.status, paths(bad.body)]).toEqual([200, 400, ['text']]);
  });

  test('a length or a count is tested before a pattern, which would otherwise never end', async () => {
    const server = await serve();
    const { errors } = await server.execute(`{ slow(text: "${'a'.repeat(200)}!") }`);
    expect(errors[0].extensions.violations).toMatchObject([{ constraint: 'maxLength' }]);
    const many = await server.execute('mutation { note(post: { tags: ["A", "B", "C", "D"] }) }');
    expect(paths(many)).toEqual(['post.tags']);
  });

  test('text on which a format throws is refused', async () => {
    const variables = { to: '\ud800@example.com' };
    const result = await (await serve()).execute('query ($to: String) { mail(to: $to) }', { variables });
    expect(paths(result)).toEqual(['to']);
  });

  test("an interface's constraints join the object's own, however the field is selected", async () => {
    const server = await start({
      typeDefs: `
        interface Named { name(size: Int @constraint(min: 1)): String }
        type Cat implements Named { name(size: Int @constraint(max: 5)): String }
        type Query @public { named: Named cat: Cat }`,
      resolvers: { Query: { named: () => ({ __typename: 'Cat' }), cat: () => ({}) } },
    });
    for (const root of ['named', 'cat']) {
      const { errors } = await server.execute(
        `{ ${root} { a: name(size: 0) b: name(size: 6) name(size: 1) } }`,
      );
      expect(errors.map(({ message }) => message)).toEqual([
        'size must be at least 1.',
        'size must be at most 5.',
      ]);
    }
  });

  test("holds on @find's arguments, and on a relation in a planned read", async () => {
    const Shelf = defineEntity({
      name: 'Shelf',
      properties: { id: p.integer().primary(), books: () => p.oneToMany(Book).mappedBy('shelf') },
    });
    const Book = defineEntity({
      name: 'Book',
      properties: { id: p.integer().primary(), title: p.text(), shelf: () => p.manyToOne(Shelf) },
    });
    const server = await start({
      entities: [Shelf, Book],
      typeDefs: `
        type Query @public {
          shelves: [Shelf!]! @find
          books(title: String @constraint(maxLength: 4), first: Int @constraint(max: 2)): [Book!] @find
        }
        type Mutation { fill: Boolean @public }
        type Shelf { id: Int! books(size: Int @constraint(min: 1)): [Book!] }
        type Book { id: Int! title: String! }`,
      resolvers: {
        Mutation: {
          fill: (_, __, { em }) => !!em.create(Book, { title: 'Emma', shelf: em.create(Shelf, {}) }),
        },
      },
    });
    await server.execute('mutation { fill }');
    const books = [{ title: 'Emma' }];
    expect(
      await server.execute(
        '{ books(title: "Emma", first: 2) { title } shelves { books(size: 1) { title } } }',
      ),
    ).toEqual({ data: { books, shelves: [{ books }] } });
    const bad = await server.execute(
      '{ books(title: "Emma!", first: 3) { id } shelves { books(size: 0) { id } } }',
    );
    expect([bad.data, paths(bad)]).toEqual([
      { books: null, shelves: [{ books: null }] },
      ['title', 'first', 'size'],
    ]);
  });

  test('holds under _entities, and is not published for composition', async () => {
    const server = await start({
      typeDefs: `
        extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key"])
        type Query { one: Int @public }
        type Photo @key(fields: "id") @public { id: ID! url(width: Int @constraint(max: 800)): String }`,
      resolvers: { Photo: { __resolveReference: ({ id }) => ({ id, url: 'u' }) } },
    });
    const result = await server.execute(`{
      _service { sdl }
      _entities(representations: [{ __typename: "Photo", id: 1 }]) { ... on Photo { a: url(width: 801) url(width: 800) } }
    }`);
    expect([result.data._entities, paths(result)]).toEqual([[{ a: null, url: 'u' }], ['width']]);
    expect(result.data._service.sdl).not.toContain('@constraint');
  });
});
