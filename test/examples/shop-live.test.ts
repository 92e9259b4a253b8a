import { expect, test } from '@jest/globals';
import config from '../../examples/shop/gatewright.config.js';
import { start } from '../support/server.js';

test("a job ships an order, and its status reaches the order's customer alone", async () => {
  const server = await start(config, { root: 'examples/shop' });
  const [ann, bob] = [{ viewer: { id: 'ann' } }, { viewer: { id: 'bob' } }];
  const follow = (id, caller) =>
    server.subscribe(`subscription { orderStatus(id: ${id}) { status } }`, caller);
  const place = 'mutation { placeOrder(bookId: 1) { id } }';
  await server.execute(place, ann);
  await server.execute(place, ann);
  const [first, second, prying] = [await follow(1, ann), await follow(2, ann), await follow(1, bob)];
  const overheard = prying.next();

  await server.execute('mutation { cancelOrder(id: 2) { id } }', ann);
  expect((await second.next()).value).toEqual({ data: { orderStatus: { status: 'CANCELLED' } } });
  server.clock.advance('10m');
  expect((await first.next()).value).toEqual({ data: { orderStatus: { status: 'SHIPPED' } } });

  const { data } = await server.execute('{ orders { status } }', ann);
  expect(data.orders.map(({ status }) => status)).toEqual(['SHIPPED', 'CANCELLED']);
  await prying.return();
  expect(await overheard).toEqual({ done: true, value: undefined });
});
