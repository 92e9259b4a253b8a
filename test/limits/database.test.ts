import { describe, expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { codes, listen } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { admitted, held, outOfTen, serve } from './calls.js';

const typeDefs = `
  type Query {
    ten: Int @rateLimit(max: 10, window: "1h")
    job(hold: Boolean): Int @rateLimit(max: 1, algorithm: CONCURRENT)
    free: Int
  }
  type Mutation {
    add(fail: Boolean): Inner @rateLimit(max: 3, window: "1h")
    paid(fail: Boolean): Inner @rateLimit(max: 1, window: "1h", count: SUCCESS)
  }
  type Inner { two: Int @rateLimit(max: 2, window: "1h", onOutage: DENY) }`;

const newNote = () => defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) });
const warnings = (server) => server.logs.filter(({ msg }) => /away|outage/i.test(msg));

describeOnDatabases("limits.store: 'database'", (newUrl) => {
  describe.each([
    ['with entities', true],
    ['with none', false],
  ])('%s', (_, hasEntities) => {
    async function open(DATABASE_URL, limits?) {
      const { calls, resolver } = held();
      async function add(_, { fail }, context) {
        if (hasEntities) {
          context.em.create('Note', {});
          await context.em.flush();
        }
        if (fail) throw new Error('Broken.');
        return {};
      }
      const server = await serve(typeDefs, {
        ...(hasEntities && { entities: [newNote()] }),
        resolvers: {
          Query: { job: (_, args) => (args.hold ? resolver(_, args) : 1) },
          Mutation: { add, paid: add },
        },
        limits: { store: 'database', ...limits },
        env: { DATABASE_URL },
        launch: listen,
      });
      return Object.assign(server, { calls });
    }

    test('two instances admit exactly 10 of 100, and the counts outlive both', async () => {
      const url = await newUrl();
      const servers = [await open(url), await open(url)];
      const answers = await Promise.all(
        Array.from({ length: 100 }, (_, i) => servers[i % 2].post('{ ten }')),
      );
      expect(answers.map(({ status }) => status).sort()).toEqual([
        ...Array(10).fill(200),
        ...Array(90).fill(429),
      ]);
      for (const server of servers) await server.close();
      expect(servers.flatMap(warnings)).toEqual([]);
      expect((await (await open(url)).post('{ ten }')).status).toBe(429);
    });

    test('the default limit outlives a restart, and a lease does not', async () => {
      const [url, limits] = [await newUrl(), { default: '8/hour' }];
      const before = await open(url, limits);
      const running = before.post('{ job(hold: true) }');
      await eventually(() => before.calls[0]);
      expect((await before.post('{ job }')).status).toBe(429);
      const closing = before.close();
      before.calls[0].end(1);
      expect((await running).status).toBe(200);
      await closing;
      const after = await open(url, limits);
      const statuses = [];
      while (statuses.length < 7) statuses.push((await after.post('{ job }')).status);
      expect(statuses).toEqual([...Array(6).fill(200), 429]);
    });

    test('a failed mutation stays charged, or is refunded if only successes count', async () => {
      const server = await open(await newUrl());
      for (const field of ['add', 'paid', 'paid'])
        expect(codes(await server.execute(`mutation { ${field}(fail: true) { __typename } }`))).toEqual([
          'INTERNAL_SERVER_ERROR',
        ]);
      expect(await outOfTen(server, 'mutation { add { __typename } }')).toBe(2);
      expect(await outOfTen(server, 'mutation { paid { __typename } }')).toBe(1);
      expect(warnings(server)).toEqual([]);
    });

    test("a nested field of a mutation's result is charged in the database", async () => {
      const server = await open(await newUrl());
      expect(await admitted(server, ...Array(3).fill('mutation { add { two } }'))).toEqual([
        true,
        true,
        false,
      ]);
      expect(warnings(server)).toEqual([]);
    });

    test('nested fields between the writes of one operation, and racing ones, are exact', async () => {
      const server = await open(await newUrl());
      const results = await Promise.all([
        server.execute('mutation { a: add { two } b: add { two } }'),
        server.execute('mutation { add { x: two y: two } }'),
      ]);
      expect(results.flatMap(codes)).toEqual(['RATE_LIMITED', 'RATE_LIMITED']);
      expect(warnings(server)).toEqual([]);
    });
  });
});
