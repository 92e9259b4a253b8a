import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from '@jest/globals';
import { globSync } from 'tinyglobby';
import links from '../../examples/links/gatewright.config.js';
import { hashPassword } from '../../examples/links/passwords.js';
import shop from '../../examples/shop/gatewright.config.js';
import { migrate, query, succeeds } from '../cli/migrate-project.js';
import { example } from '../support/command.js';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

/** Gives the database the tables of version 0.1.0, whose last migration was this one. */
async function asReleased(name, last, url) {
  const cwd = example(name);
  for (const file of globSync('migrations/*/*.ts', { cwd, absolute: true }))
    if (basename(file, '.ts') > last) rmSync(file);
  // It applies them, and may then say that today's entities need more.
  await migrate(cwd, url, 'up');
  expect(await query(url, 'select max(name) as name from mikro_orm_migrations')).toEqual([{ name: last }]);
}

describeOnDatabases('what the released examples stored', (newDatabase) => {
  const OLD_ORDER = 'insert into orders (customer, book_id, quantity, total_cents, status) values';
  const ORDER =
    '{ id status totalCents book { title } quantity payOnDelivery items { book { title } quantity totalCents } }';

  test('the shop’s orders are whole, and can be cancelled, paid and delivered', async () => {
    const url = await newDatabase();
    await asReleased('shop', 'Migration20261225051257_shipped', url);
    const columns = 'select id, customer, book_id, quantity, total_cents, status from orders order by id';
    const before = await query(
      url,
      "insert into author (name) values ('Jane Austen')",
      "insert into book (title, price_cents, stock, author_id) values ('Emma', 999, 10, 1)",
      `${OLD_ORDER} ('ann', 1, 2, 200, 'PLACED'), ('ann', 1, 3, 300, 'SHIPPED'), ('ann', 1, 4, 400, 'CANCELLED'), ('ann', 1, 5, 500, 'PLACED')`,
      columns,
    );
    await succeeds(migrate(example('shop'), url, 'up'));
    expect(await query(url, columns)).toEqual(before);
    expect(
      await query(url, 'select order_id, book_id, quantity, total_cents from order_item order by id'),
    ).toEqual(
      before.map(({ id, book_id, quantity, total_cents }) => ({
        order_id: id,
        book_id,
        quantity,
        total_cents,
      })),
    );
    // An instance of the release is still running, and takes one more order.
    const rows = await query(url, `${OLD_ORDER} ('ann', 1, 6, 600, 'PLACED')`, columns);

    const server = await start(
      { ...shop, seed: undefined },
      { root: 'examples/shop', env: { DATABASE_URL: url } },
    );
    const run = (document, viewer = { id: 'ann' }) => server.execute(document, { viewer });
    const orders = rows.map(({ id, status, quantity, total_cents: totalCents }) => {
      const item = { book: { title: 'Emma' }, quantity, totalCents };
      return { id: String(id), status, payOnDelivery: true, ...item, items: [item] };
    });
    expect(await run(`{ orders ${ORDER} }`)).toEqual({ data: { orders } });
    expect(await run('{ order(id: 5) { items { book { title } quantity totalCents } } }')).toEqual({
      data: { order: { items: orders[4].items } },
    });
    const changes = `mutation {
      first: cancelOrder(id: 1) { book { stock } }
      last: cancelOrder(id: 5) { book { stock } }
      markOrderDelivered(id: 2) { status }
      markOrderPaid(id: 4) { status payOnDelivery }
      checkout(items: [{ bookId: 1 }]) { id }
    }`;
    expect(await run(changes, { id: 'root', roles: ['ADMIN'] })).toEqual({
      data: {
        first: { book: { stock: 12 } },
        last: { book: { stock: 18 } },
        markOrderDelivered: { status: 'DELIVERED' },
        markOrderPaid: { status: 'PAID', payOnDelivery: false },
        checkout: { id: '6' },
      },
    });
  });

  test('a link keeps its password, hits and code', async () => {
    const url = await newDatabase();
    await asReleased('links', 'Migration20261225051220_initial', url);
    const id = crypto.randomUUID();
    const before = await query(
      url,
      `insert into link values ('${id}', 'docs', 'https://example.com/', '${await hashPassword('correct horse')}', true, 7)`,
      'select * from link',
    );
    await succeeds(migrate(example('links'), url, 'up'));
    expect(await query(url, 'select * from link')).toEqual(before);

    const server = await start(links, { root: 'examples/links', env: { DATABASE_URL: url } });
    const unlock = (password) =>
      server.execute(`mutation { unlock(code: "docs", password: "${password}") { token } }`);
    expect(codes(await unlock(''))).toEqual(['UNAUTHENTICATED']);
    const headers = { authorization: `bearer ${(await unlock('correct horse')).data.unlock.token}` };
    expect(await server.execute(`{ link(id: "${id}") { code url paused hits } }`, { headers })).toEqual({
      data: { link: { code: 'docs', url: 'https://example.com/', paused: true, hits: 7 } },
    });
    const create = (code) =>
      server.execute(`mutation { createLink(url: "https://example.org/", code: "${code}") { code } }`);
    expect([codes(await create('docs')), codes(await create('open'))]).toEqual([['CONFLICT'], []]);
  });
});
