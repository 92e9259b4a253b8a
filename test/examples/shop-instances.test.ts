import { expect, test } from '@jest/globals';
import { example, serve } from '../support/command.js';
import { codes } from '../support/server.js';
import { describeWith, newPostgresDatabase, sql, startRedis } from '../support/services.js';

const admin = { as: { sub: 'root', roles: ['ADMIN'] } };
const ORDER = 'mutation { placeOrder(bookId: 1) { id } }';

/** Two processes that start at once on an empty database, which then has one book. */
async function twoShops(stock) {
  const env = { DATABASE_URL: await newPostgresDatabase(), REDIS_URL: (await startRedis()).url };
  const folder = example('shop');
  const shops = await Promise.all([serve(folder, env), serve(folder, env)]);
  const { body } = await shops[0].post(
    `mutation {
      addAuthor(name: "Jane Austen") { id }
      addBook(input: { title: "Emma", authorId: 1, priceCents: 0, stock: ${stock} }) { id }
    }`,
    admin,
  );
  expect(body).toEqual({ data: { addAuthor: { id: '1' }, addBook: { id: '1' } } });
  const stored = async () =>
    (await sql(env.DATABASE_URL, 'select stock, (select count(*)::int from orders) as orders from book'))[0];
  return { shop: (turn) => shops[turn % 2], stored };
}

/** Makes the calls at once, and counts their outcomes. */
async function race(count, call) {
  const outcomes = {};
  for (const response of await Promise.all(Array.from({ length: count }, (_, index) => call(index)))) {
    const outcome = `${response.status} ${codes(response).join() || 'OK'}`;
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  }
  return outcomes;
}

describeWith(['postgres', 'redis-server'], 'two processes on one Redis and PostgreSQL', () => {
  test('admit exactly 10 of 200 concurrent calls under a limit of 10', async () => {
    const { shop, stored } = await twoShops(1000);
    const outcomes = await race(200, (turn) => shop(turn).post(ORDER, { as: { sub: 'ann' } }));
    expect(outcomes).toEqual({ '200 OK': 10, '429 RATE_LIMITED': 190 });
    expect(await stored()).toEqual({ stock: 990, orders: 10 });
  });

  test('sell exactly 5 copies to 50 concurrent buyers', async () => {
    const { shop, stored } = await twoShops(5);
    const outcomes = await race(50, (turn) => shop(turn).post(ORDER, { as: { sub: `buyer ${turn}` } }));
    expect(outcomes).toEqual({ '200 OK': 5, '200 CONFLICT': 45 });
    expect(await stored()).toEqual({ stock: 0, orders: 5 });
  });

  test('never serve a read that an acknowledged write replaced', async () => {
    const { shop } = await twoShops(1);
    const read = (turn) => shop(turn).post('{ book(id: 1) { priceCents } }');
    await read(0);
    expect((await read(1)).headers['x-cache']).toBe('HIT');

    let acknowledged = 0;
    let isWriting = true;
    const stale = [];
    async function check(turn) {
      const oldestAllowed = acknowledged;
      const { priceCents } = (await read(turn)).body.data.book;
      if (priceCents < oldestAllowed) stale.push({ priceCents, oldestAllowed });
    }
    async function keepReading(turn) {
      while (isWriting) await check(turn);
    }
    async function write() {
      for (let price = 1; price <= 30; price++) {
        const mutation = `mutation { setPrice(bookId: 1, priceCents: ${price}) { id } }`;
        expect(codes(await shop(price).post(mutation, admin))).toEqual([]);
        acknowledged = price;
        await check(price + 1);
      }
    }
    await Promise.all([write().finally(() => (isWriting = false)), ...[0, 1, 2, 3].map(keepReading)]);
    expect(stale).toEqual([]);
  });
});
