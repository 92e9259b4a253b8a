import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    books: () => p.oneToMany(Book).mappedBy('author').orderBy({ id: 'asc' }),
  },
});

export const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    priceCents: p.integer(),
    stock: p.integer(),
    author: () => p.manyToOne(Author).index(),
    reviews: () => p.oneToMany(Review).mappedBy('book').orderBy({ id: 'asc' }),
  },
});

export const Review = defineEntity({
  name: 'Review',
  properties: {
    id: p.integer().primary(),
    rating: p.integer(),
    text: p.text(),
    customer: p.text(),
    book: () => p.manyToOne(Book),
  },
  uniques: [{ properties: ['book', 'customer'] }],
});

export const Order = defineEntity({
  name: 'Order',
  tableName: 'orders',
  properties: {
    id: p.integer().primary(),
    customer: p.text().index(),
    items: () => p.oneToMany(OrderItem).mappedBy('order').orderBy({ id: 'asc' }),
    // The first item's, for clients that know only orders of one book.
    book: () => p.manyToOne(Book).index(),
    quantity: p.integer(),
    totalCents: p.integer(),
    status: p.enum(['PLACED', 'PAID', 'SHIPPED', 'DELIVERED', 'CANCELLED'] as const),
    payOnDelivery: p.boolean().default(true),
  },
});

export const OrderItem = defineEntity({
  name: 'OrderItem',
  properties: {
    id: p.integer().primary(),
    order: () => p.manyToOne(Order),
    book: () => p.manyToOne(Book).index(),
    quantity: p.integer(),
    totalCents: p.integer(),
  },
  uniques: [{ properties: ['order', 'book'] }],
});

export type Author = InferEntity<typeof Author>;
export type Book = InferEntity<typeof Book>;
export type Review = InferEntity<typeof Review>;
export type Order = InferEntity<typeof Order>;
export type OrderItem = InferEntity<typeof OrderItem>;
