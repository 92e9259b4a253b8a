// The benchmark's database, the catalog in it, and how a peer reads that.
import { defineEntity, MikroORM } from '@mikro-orm/postgresql';
import DataLoader from 'dataloader';
import { randomBytes } from 'node:crypto';
import { URL } from 'node:url';
import pg from 'pg';
import { products } from './catalog.js';
import { meterPostgres } from './postgres-cpu.js';

/** As many connections as Gatewright holds by default. */
export const POOL_SIZE = 10;

const Seller = defineEntity({
  name: 'Seller',
  properties: (p) => ({ id: p.integer().primary(), name: p.string(), country: p.string() }),
});
const Product = defineEntity({
  name: 'Product',
  properties: (p) => ({
    id: p.integer().primary(),
    name: p.string(),
    price: p.double(),
    inStock: p.boolean(),
    seller: () => p.manyToOne(Seller).index(),
    reviews: () => p.oneToMany(Review).mappedBy('product'),
  }),
});
const Review = defineEntity({
  name: 'Review',
  properties: (p) => ({
    id: p.integer().primary(),
    stars: p.integer(),
    text: p.string(),
    product: () => p.manyToOne(Product).index(),
  }),
});

export const entities = [Seller, Product, Review];

export const Query = {
  products: (_, args, { em }) => em.find(Product, {}, { orderBy: { id: 'asc' }, limit: 50 }),
};

const connect = (clientUrl) =>
  MikroORM.init({ entities, clientUrl, pool: { min: POOL_SIZE, max: POOL_SIZE } });

/** A peer's relations: one statement each, through loaders that last for one request. */
export async function handWrittenLoaders(url) {
  const orm = await connect(url);
  return {
    resolvers: {
      Product: {
        seller: (product, args, { sellers }) => sellers.load(product.seller.id),
        reviews: (product, args, { reviews }) => reviews.load(product.id),
      },
    },
    context() {
      const em = orm.em.fork();
      const sellers = new DataLoader(async (ids) => {
        const found = new Map((await em.find(Seller, ids)).map((seller) => [seller.id, seller]));
        return ids.map((id) => found.get(id));
      });
      const reviews = new DataLoader(async (ids) => {
        const found = new Map(ids.map((id) => [id, []]));
        for (const review of await em.find(Review, { product: ids }, { orderBy: { id: 'asc' } })) {
          found.get(review.product.id).push(review);
        }
        return [...found.values()];
      });
      return { em, sellers, reviews };
    },
  };
}

export async function fill(client, { url }) {
  const orm = await connect(url);
  try {
    await orm.schema.createSchema();
    const sellers = new Set(products.map(({ seller }) => seller));
    await orm.em.insertMany(Seller, [...sellers]);
    for (const { seller, reviews, ...product } of products) {
      await orm.em.insert(Product, { ...product, seller: seller.id });
      await orm.em.insertMany(
        Review,
        reviews.map((review) => ({ ...review, product: product.id })),
      );
    }
  } finally {
    await orm.close();
  }
}

async function openClient(connectionString, closers) {
  const client = new pg.Client({ connectionString, connectionTimeoutMillis: 5000 });
  await client.connect();
  closers.push(() => client.end());
  return client;
}

/**
 * Makes a database of its own on that server, and a role `reader` that row-level security binds, and leaves their
 * removal in `closers`. `need(data)` fills it, once, from the module of that name in this folder.
 */
export async function createDatabase(serverUrl, closers) {
  const admin = await openClient(serverUrl, closers);
  const name = `gatewright_bench_${randomBytes(6).toString('hex')}`;
  const reader = `${name}_reader`;
  await admin.query(`create role ${reader} role current_user`);
  closers.push(() => admin.query(`drop role ${reader}`));
  await admin.query(`create database ${name}`);
  closers.push(() => admin.query(`drop database ${name} with (force)`));
  const url = Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href;
  const client = await openClient(url, closers);
  await client.query(`alter default privileges grant select on tables to ${reader}`);

  const filled = new Set();
  return {
    url,
    reader,
    version: (await client.query('show server_version')).rows[0].server_version,
    ...(await meterPostgres(client, name)),
    async need(data) {
      if (filled.has(data)) return;
      filled.add(data);
      await (await import(`./${data}.js`)).fill(client, { url, reader });
      // Vacuuming lets a count be read from an index alone.
      await client.query('vacuum analyze');
    },
  };
}
