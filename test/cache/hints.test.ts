import { once } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { codes, listen, post, problems, start } from '../support/server.js';
import { afterTest } from '../support/services.js';

function shop() {
  const runs = { count: 0 };
  const run = () => ++runs.count;
  return {
    runs,
    typeDefs: `input Pick { id: ID }
    type Query @public @cacheControl(maxAge: 60) {
      product(id: ID): Int @cacheControl(tags: ["product:{args.id}", "products"])
      many(ids: [ID!]!): Int @cacheControl(tags: ["product:{args.ids}"])
      picked(pick: Pick): Int @cacheControl(tags: ["product:{args.pick.id}"])
      offer: Offer
      now: Int @cacheControl(maxAge: 0)
    }
    type Offer @cacheControl(tags: ["offers"]) {
      price: Int @cacheControl(tags: ["prices"])
      stock(store: ID): Int @cacheControl(tags: ["stock:{args.store}"])
    }`,
    resolvers: {
      Query: { product: run, many: run, picked: run, offer: () => ({ price: run() }) },
      Offer: { stock: run },
    },
  };
}

describe('tags', () => {
  test.each([
    ['{ product(id: 1) }', 'product:1', 'product:2'],
    ['{ product(id: 1) }', 'products', 'offers'],
    ['{ product }', 'product:null', 'product:'],
    ['{ product(id: 1) now }', 'product:1', 'product:2'],
    ['{ many(ids: [1, 2]) }', 'product:2', 'product:3'],
    ['{ picked(pick: { id: 1 }) }', 'product:1', 'products'],
    ['{ offer { price } }', 'offers', 'products'],
    ['{ offer { price } now }', 'prices', 'products'],
    ['{ offer { stock(store: 4) } }', 'stock:4', 'stock:5'],
  ])('%s is retired by %s, and not by %s', async (query, tag, other) => {
    const { runs: _, ...config } = shop();
    const server = await start(config);
    const first = await server.execute(query);
    await server.cache.invalidate(other);
    expect(await server.execute(query)).toEqual(first);
    await server.cache.invalidate(tag);
    expect(await server.execute(query)).not.toEqual(first);
  });

  test.each([
    ['a(id: ID): Int @cacheControl(tags: ["a:{args.di}"])', 'There is no di there. Did you mean id?'],
    ['a: Int @cacheControl(tags: ["a:{id}"])', 'A placeholder names an argument, as in "product:{args.id}".'],
    ['a(i: I): Int @cacheControl(tags: ["{args.i}"])', 'It names an input object. Name one of its fields.'],
    [
      'a(l: [ID]): Int @cacheControl(tags: ["{args.l}{args.l}"])',
      "A list must be its tag's only placeholder.",
    ],
    ['a: Int @cacheControl(tags: [" "])', 'Give it a name.'],
    [
      'a: T } type T @cacheControl(tags: ["{args.id}"]) { a: Int',
      'A type has no arguments. Put the tag on a field.',
    ],
  ])('%s stops start-up', async (fields, remedy) => {
    const lines = await problems({ typeDefs: `input I { a: ID } type Query @public { ${fields} }` });
    expect(lines.map((line) => line.slice(-remedy.length))).toEqual([remedy]);
  });
});

describe("a resolver's hint", () => {
  const hinting = (hint) => {
    let runs = 0;
    const a = (_, __, ___, { cacheControl: { setCacheHint } }) => (setCacheHint(hint), ++runs);
    return { typeDefs: 'type Query { a: Int @public }', resolvers: { Query: { a } } };
  };

  test('needs no directive, and the answer is stored from its second run', async () => {
    const server = await listen(hinting({ maxAge: 30 }));
    const answers = [];
    for (let turn = 0; turn < 3; turn++) {
      const { headers, body } = await server.post('{ a }');
      answers.push([headers['cache-control'], headers['x-cache'], body.data.a]);
    }
    expect(answers).toEqual([
      ['max-age=30, public', 'MISS', 1],
      ['max-age=30, public', 'MISS', 2],
      ['max-age=30, public', 'HIT', 2],
    ]);
  });

  test.each([{ maxAge: '1\r\nx: y' }, { maxAge: -1 }, { maxAge: Infinity }, { scope: 'private' }])(
    '%j fails the field',
    async (hint) =>
      expect(codes(await (await start(hinting(hint))).execute('{ a }'))).toEqual(['INTERNAL_SERVER_ERROR']),
  );
});

describe('cache.warm', () => {
  test('runs its operations at start', async () => {
    const { runs, ...config } = shop();
    const query = 'query ($id: ID) { product(id: $id) }';
    const server = await listen({
      ...config,
      cache: { warm: ['{ offer { price } }', { query, variables: { id: 1 } }] },
    });
    expect(runs.count).toBe(2);
    expect((await server.post(query, { variables: { id: 1 } })).headers['x-cache']).toBe('HIT');
  });

  test('stops start-up for one that can never run, and only warns of one that fails', async () => {
    const api = { typeDefs: 'type Query @public { a: Int } type Mutation @public { b: Int }' };
    expect(await problems({ ...api, cache: { warm: ['{ b }', 'mutation { b }', '{'] } })).toEqual([
      'cache.warm.0: Cannot query field "b" on type "Query". Did you mean "a"?',
      'cache.warm.1: Only a query can be cached.',
      'cache.warm.2: Syntax Error: Expected Name, found <EOF>.',
    ]);
    const resolvers = { Query: { a: () => Promise.reject(new Error('Away.')) } };
    const server = await start({ ...api, resolvers, cache: { warm: ['{ a }'] } });
    expect(server.logs.map(({ msg }) => msg)).toContain('cache.warm.0 failed, so it is not cached yet.');
  });
});

describe('an answer with a cookie is not public', () => {
  async function policyUnder(middleware, apollo?) {
    const { runs: _, ...config } = shop();
    const server = await start({ ...config, apollo });
    const host = express().use(middleware, server.handler).listen(0, '127.0.0.1');
    afterTest(() => host.close().closeAllConnections());
    await once(host, 'listening');
    const { headers } = await post(`http://127.0.0.1:${host.address().port}`, '{ product }');
    return [headers['set-cookie'], headers['cache-control']];
  }
  const expected = ['a=1', 'max-age=60, private'];

  test('when a plugin sets it', async () => {
    const willSendResponse = async ({ response }) => void response.http.headers.set('set-cookie', 'a=1');
    const plugins = [{ requestDidStart: async () => ({ willSendResponse }) }];
    expect(await policyUnder((_, __, next) => next(), { plugins })).toEqual(expected);
  });

  test('when the host sets it first', async () => {
    expect(
      await policyUnder((_, response, next) => (response.setHeader('set-cookie', 'a=1'), next())),
    ).toEqual(expected);
  });

  test('when the host sets it as the headers go out, as session middleware does', async () => {
    function session(_, response, next) {
      const { writeHead } = response;
      response.writeHead = (status, headers = {}) => {
        for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
        response.setHeader('Set-Cookie', 'a=1');
        return writeHead.call(response, status);
      };
      next();
    }
    expect(await policyUnder(session)).toEqual(expected);
  });
});
