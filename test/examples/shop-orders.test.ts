import { describe, expect, test } from '@jest/globals';
import config from '../../examples/shop/gatewright.config.js';
import { codes, start } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';

const [ann, bob, admin] = [{ id: 'ann' }, { id: 'bob' }, { id: 'root', roles: ['ADMIN'] }];
const STOCKS = [12, 5, 30, 0, 8];
const ORDER =
  '{ id status payOnDelivery totalCents quantity book { id } items { book { id } quantity totalCents } }';
const CHECKOUT = `mutation ($items: [OrderItemInput!]!) { checkout(items: $items) ${ORDER} }`;
const PLACE = 'mutation { placeOrder(bookId: 3) { id } }';

async function openShop(DATABASE_URL = 'sqlite::memory:') {
  // On a busy machine, a burst of orders would be refused as overload.
  const limits = { overload: false };
  const server = await start({ ...config, limits }, { root: 'examples/shop', env: { DATABASE_URL } });
  const run = (viewer, document, variables?) => server.execute(document, { viewer, variables });
  return {
    server,
    run,
    checkout: (viewer, ...items) =>
      run(viewer, CHECKOUT, { items: items.map(([bookId, quantity]) => ({ bookId, quantity })) }),
    /** The order's status afterwards, or the code of the refusal. */
    async change(viewer, field, id) {
      const result = await run(viewer, `mutation { ${field}(id: ${id}) { status } }`);
      return codes(result).join() || result.data[field].status;
    },
    stocks: async () => (await run(ann, '{ books { stock } }')).data.books.map(({ stock }) => stock),
    statuses: async () =>
      (await run(admin, '{ allOrders(first: 100) { status } }')).data.allOrders.map(({ status }) => status),
  };
}

describeOnDatabases('the shop’s orders', (newDatabase) => {
  test('reserve every item or none, and a book that comes twice is one item', async () => {
    const { run, checkout, change, stocks, statuses } = await openShop(await newDatabase());
    expect((await checkout(bob, [1, 2], [2, 3], ['02', 3])).errors).toMatchObject([
      { message: 'Persuasion has 5 in stock.', extensions: { code: 'CONFLICT' } },
    ]);
    expect(codes(await checkout(bob, [1, 2], [4, 1]))).toEqual(['CONFLICT']);
    expect(codes(await checkout(bob, [1, 2], [9, 1]))).toEqual(['NOT_FOUND']);
    expect([await stocks(), await statuses()]).toEqual([STOCKS, []]);

    const order = {
      id: '1',
      status: 'PLACED',
      payOnDelivery: false,
      totalCents: 3 * 950 + 899,
      book: { id: '3' },
      quantity: 3,
      items: [
        { book: { id: '3' }, quantity: 3, totalCents: 3 * 950 },
        { book: { id: '1' }, quantity: 1, totalCents: 899 },
      ],
    };
    expect(await checkout(ann, [3, 2], [1], [3, 1])).toEqual({ data: { checkout: order } });
    expect(await stocks()).toEqual([11, 5, 27, 0, 8]);
    await run(admin, 'mutation { setPrice(bookId: 3, priceCents: 1) { id } }');
    const read = `{ order(id: 1) ${ORDER} orders ${ORDER} }`;
    expect(await run(ann, read)).toEqual({ data: { order, orders: [order] } });
    expect(await run(bob, read)).toEqual({ data: { order: null, orders: [] } });

    expect(await change(bob, 'cancelOrder', 1)).toBe('FORBIDDEN');
    const cancels = [ann, ann, admin, ann].map((viewer) => change(viewer, 'cancelOrder', 1));
    expect(await Promise.all(cancels)).toEqual(Array(4).fill('CANCELLED'));
    expect(await stocks()).toEqual(STOCKS);
  });

  test('neither oversell nor deadlock when they race with their books in opposite order', async () => {
    const { checkout, change, stocks } = await openShop(await newDatabase());
    const basket = (turn) => (turn % 2 ? [[1], [3], [5]] : [[5], [3], [1]]);
    const buy = (turn) => checkout({ id: `buyer ${turn}` }, ...basket(turn));
    const first = await Promise.all(Array.from({ length: 20 }, (_, turn) => buy(turn)));
    expect(first.flatMap(codes)).toEqual(Array(12).fill('CONFLICT'));
    // A deadlock could pass for a shortage by its code alone.
    for (const { message } of first.flatMap(({ errors = [] }) => errors))
      expect(message).toMatch(/has 0 in stock/);
    expect(await stocks()).toEqual([4, 5, 22, 0, 0]);

    const ids = first.flatMap(({ data }) => data?.checkout.id ?? []);
    const rounds = await Promise.all(
      ids.map(async (id, turn) => [await change(admin, 'cancelOrder', id), ...codes(await buy(turn))]),
    );
    expect(rounds).toEqual(Array(8).fill(['CANCELLED']));
    expect(await stocks()).toEqual([4, 5, 22, 0, 0]);
  });

  test('change status only by a lawful step, taken by an admin', async () => {
    const { server, run, checkout, change, stocks, statuses } = await openShop(await newDatabase());
    const [PAY, REFUND, DELIVER] = ['markOrderPaid', 'markOrderRefunded', 'markOrderDelivered'];
    async function staysAs(status, id, ...fields) {
      for (const field of fields)
        expect([field, await change(admin, field, id)]).toEqual([field, 'CONFLICT']);
      if (status !== 'PLACED') expect(await change(ann, 'cancelOrder', id)).toBe(status);
    }
    for (let count = 0; count < 3; count++) await checkout(ann, [1, 1], [2, 1]);
    await run(ann, PLACE);
    const events = await server.subscribe(
      'subscription { orderStatus(id: 1) { status items { quantity } } }',
      { viewer: ann },
    );
    const heard = async (status) =>
      expect((await events.next()).value).toEqual({
        data: { orderStatus: { status, items: [{ quantity: 1 }, { quantity: 1 }] } },
      });

    for (const field of [PAY, REFUND, DELIVER]) {
      expect([await change(ann, field, 1), await change(admin, field, 9)]).toEqual([
        'FORBIDDEN',
        'NOT_FOUND',
      ]);
    }
    await staysAs('PLACED', 1, REFUND, DELIVER);
    expect([await change(admin, PAY, 1), await change(admin, PAY, 2)]).toEqual(['PAID', 'PAID']);
    await heard('PAID');
    await staysAs('PAID', 1, PAY, DELIVER);
    expect(await change(admin, REFUND, 2)).toBe('CANCELLED');
    await staysAs('CANCELLED', 2, PAY, REFUND, DELIVER);
    expect(await stocks()).toEqual([10, 3, 29, 0, 8]);

    // Not even a stray job ships an order that waits for payment.
    await server.jobs.enqueue('shipOrder', { id: 3 });
    server.clock.advance('10m');
    await heard('SHIPPED');
    await eventually(async () => (await statuses())[3] === 'SHIPPED');
    expect(await statuses()).toEqual(['SHIPPED', 'CANCELLED', 'PLACED', 'SHIPPED']);
    await staysAs('SHIPPED', 1, PAY, REFUND);
    expect(await change(admin, DELIVER, 1)).toBe('DELIVERED');
    await heard('DELIVERED');
    await staysAs('DELIVERED', 1, PAY, REFUND, DELIVER);

    server.clock.advance('20m');
    await eventually(async () => (await statuses())[2] === 'CANCELLED');
    expect(await statuses()).toEqual(['DELIVERED', 'CANCELLED', 'CANCELLED', 'SHIPPED']);
    expect(await stocks()).toEqual([11, 4, 29, 0, 8]);
  });
});

describe('the shop’s checkout', () => {
  test('takes one to ten items of one to a hundred copies, from someone signed in', async () => {
    const { checkout, stocks } = await openShop();
    expect(codes(await checkout(undefined, [1]))).toEqual(['UNAUTHENTICATED']);
    for (const items of [
      [],
      Array(11).fill([3]),
      [[3, 0]],
      [[3, 101]],
      [
        [3, 2],
        [3, -1],
      ],
      [[3], ['x']],
    ])
      expect([items, codes(await checkout(ann, ...items))]).toEqual([items, ['BAD_USER_INPUT']]);
    expect(await stocks()).toEqual(STOCKS);
  });

  test('shares the limit of placeOrder, and each item counts', async () => {
    const { run, checkout, stocks } = await openShop();
    expect(codes(await run(ann, PLACE))).toEqual([]);
    expect(codes(await checkout(ann, ...Array(10).fill([3])))).toEqual(['RATE_LIMITED']);
    expect(codes(await checkout(ann, ...Array(9).fill([3])))).toEqual([]);
    expect([await run(ann, PLACE), await checkout(ann, [3])].flatMap(codes)).toEqual([
      'RATE_LIMITED',
      'RATE_LIMITED',
    ]);
    expect(await stocks()).toEqual([12, 5, 20, 0, 8]);
  });
});
