import { expect, test } from '@jest/globals';
import { dev, example } from '../support/command.js';
import { codes, SECRET } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const ann = { as: { sub: 'ann' } };
const bob = { as: { sub: 'bob' } };
const admin = { as: { sub: 'root', roles: ['ADMIN'] } };

describeOnDatabases('the shop', (newDatabase) => {
  async function openShop() {
    const { post } = await dev(example('shop'), { JWT_SECRET: SECRET, DATABASE_URL: await newDatabase() });
    async function data(query, caller?) {
      const { body } = await post(query, caller);
      expect(body.errors).toBeUndefined();
      return body.data;
    }
    return { post, data, refusal: async (query, caller?) => codes(await post(query, caller)) };
  }

  test('an order reserves stock, is private, and is cancelled once, by its customer', async () => {
    const { data, refusal } = await openShop();
    const stock = async () => (await data('{ book(id: 2) { stock } }')).book.stock;
    expect(await stock()).toBe(5);

    const order = 'mutation { placeOrder(bookId: 2, quantity: 3) { id totalCents book { title stock } } }';
    expect(await refusal(order)).toEqual(['UNAUTHENTICATED']);
    expect(await data(order, ann)).toEqual({
      placeOrder: { id: '1', totalCents: 2397, book: { title: 'Persuasion', stock: 2 } },
    });
    expect(await refusal(order, bob)).toEqual(['CONFLICT']);
    expect(await refusal('mutation { placeOrder(bookId: 9) { id } }', bob)).toEqual(['NOT_FOUND']);
    expect(await refusal('mutation { placeOrder(bookId: "x") { id } }', bob)).toEqual(['BAD_USER_INPUT']);
    expect(await refusal(order.replace('3', '-3'), bob)).toEqual(['BAD_USER_INPUT']);
    for (const args of ['rating: 6, text: "a"', 'rating: 5, text: " "', 'rating: 5, text: "a\\u0000"'])
      expect(await refusal(`mutation { addReview(bookId: 1, ${args}) { id } }`, bob)).toEqual([
        'BAD_USER_INPUT',
      ]);

    expect(await data('{ orders { id } }', ann)).toEqual({ orders: [{ id: '1' }] });
    expect(await data('{ orders { id } }', bob)).toEqual({ orders: [] });
    expect(await data('{ order(id: 1) { id } }', bob)).toEqual({ order: null });
    expect(await data('{ allOrders { customer } }', admin)).toEqual({ allOrders: [{ customer: 'ann' }] });

    const cancel = 'mutation { cancelOrder(id: 1) { status } }';
    expect(await refusal(cancel, bob)).toEqual(['FORBIDDEN']);
    expect(await stock()).toBe(2);
    const cancelled = { cancelOrder: { status: 'CANCELLED' } };
    expect(await Promise.all([data(cancel, ann), data(cancel, ann)])).toEqual([cancelled, cancelled]);
    expect(await stock()).toBe(5);
  });

  test('a customer signs up, orders, and finds the order under their account', async () => {
    const { data } = await openShop();
    const { signUp } = await data(
      'mutation { signUp(email: "cy@example.com", password: "a long walk by the sea", name: "Cy") { accessToken } }',
    );
    const cy = { token: signUp.accessToken };
    await data('mutation { placeOrder(bookId: 1) { id } }', cy);
    expect(await data('{ me { orders { book { title } } } }', cy)).toEqual({
      me: { orders: [{ book: { title: 'Emma' } }] },
    });
    expect(await data('{ allOrders { buyer { name email } } }', admin)).toEqual({
      allOrders: [{ buyer: { name: 'Cy', email: 'cy@example.com' } }],
    });
  });

  test('the catalog is cached until an admin or a reviewer changes it', async () => {
    const { post, data, refusal } = await openShop();
    const query = '{ books(first: 1) { title priceCents author { name } reviews { rating } } }';
    const emma = {
      title: 'Emma',
      priceCents: 899,
      author: { name: 'Jane Austen' },
      reviews: [{ rating: 5 }],
    };
    expect(await data(query)).toEqual({ books: [emma] });
    expect((await post(query)).headers['x-cache']).toBe('HIT');
    expect(await data('{ books(after: 4) { title } }')).toEqual({ books: [{ title: 'Dom Casmurro' }] });

    const reprice = 'mutation { setPrice(bookId: 1, priceCents: 500) { id } }';
    expect(await refusal(reprice, ann)).toEqual(['FORBIDDEN']);
    await data(reprice, admin);
    expect(await data('mutation { restock(bookId: 4, quantity: 2) { stock } }', admin)).toEqual({
      restock: { stock: 2 },
    });

    const review = 'mutation { addReview(bookId: 1, rating: 2, text: "Long") { customer } }';
    expect(await data(review, bob)).toEqual({ addReview: { customer: 'bob' } });
    for (let call = 2; call <= 5; call++) expect(await refusal(review, bob)).toEqual(['CONFLICT']);
    expect(await refusal(review, bob)).toEqual(['RATE_LIMITED']);
    expect(await refusal('{ book(id: 1) { reviews { customer } } }', bob)).toEqual(['FORBIDDEN']);

    expect(await data('mutation { removeReview(id: 1) }', admin)).toEqual({ removeReview: true });
    expect(await data(query)).toEqual({ books: [{ ...emma, priceCents: 500, reviews: [{ rating: 2 }] }] });
  });
});
