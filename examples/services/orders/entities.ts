import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Product = defineEntity({
  name: 'Product',
  properties: { id: p.integer().primary(), name: p.text(), priceCents: p.integer() },
});

export const Order = defineEntity({
  name: 'Order',
  properties: {
    id: p.integer().primary(),
    // An account's id. The account is in another service's database, so this is no relation.
    customer: p.text().index(),
    product: () => p.manyToOne(Product),
    shipTo: p.text(),
  },
});

export type Product = InferEntity<typeof Product>;
export type Order = InferEntity<typeof Order>;
