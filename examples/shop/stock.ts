import { raw } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Book, OrderItem, type Order } from './entities.js';
import { findBook } from './resolvers/catalog.js';
import { refuse } from './resolvers/input.js';

/** How many copies of each book, by the book's id. */
export type Copies = ReadonlyMap<number, number>;

// An update locks its book until the commit. Everyone takes those locks in one order, so no two wait for each other.
const inLockOrder = (copies: Copies) => [...copies].sort(([a], [b]) => a - b);

/** Takes the copies, and gives their books by id. A refusal rolls the mutation back, which returns those taken so far. */
export async function reserve(em: Context['em'], copies: Copies): Promise<Map<number, Book>> {
  const books = new Map<number, Book>();
  for (const [id, quantity] of inLockOrder(copies)) {
    // One statement checks and takes the stock, so two buyers cannot both have the last copy.
    const reserved = await em.nativeUpdate(
      Book,
      { id, stock: { $gte: quantity } },
      { stock: raw('stock - ?', [quantity]) },
    );
    const book = await findBook(em, String(id));
    if (!reserved) refuse('CONFLICT', `${book.title} has ${book.stock} in stock.`);
    books.set(id, book);
  }
  return books;
}

export async function release(em: Context['em'], order: Order): Promise<void> {
  const items = itemsOf(order, await em.find(OrderItem, { order }));
  const copies = new Map(items.map(({ book, quantity }) => [book.id, quantity]));
  for (const [id, quantity] of inLockOrder(copies))
    await em.nativeUpdate(Book, id, { stock: raw('stock + ?', [quantity]) });
}

/**
 * An order has no stored items if a version without them wrote it and no migration came after: under `dev`, or during a
 * rolling deploy. It is then its own single item.
 */
export function itemsOf(order: Order, stored: OrderItem[]): OrderItem[] {
  const { book, quantity, totalCents } = order;
  return stored.length > 0 ? stored : [{ id: 0, order, book, quantity, totalCents }];
}
