// What every stack is asked, and what it must answer.
import { products } from './harness/catalog.js';

const FIELDS = 'id name price inStock seller { id name country } reviews { id stars text }';

const list = { query: `{ products { ${FIELDS} } }`, data: JSON.stringify({ products }) };
const { id, name, price, inStock } = products[0];
const small = {
  query: '{ product(id: 1) { id name price inStock } }',
  data: JSON.stringify({ product: { id, name, price, inStock } }),
};
const whole = JSON.stringify(products[0]);

/**
 * `ask(n)` gives the nth request's document and its `data` as JSON.
 * A target is a multiple of a peer's requests for each second of server CPU, and `memory` the most that Gatewright
 * may hold, as a multiple of that peer's.
 */
export const WORKS = {
  small: { title: 'One small object', ask: () => small, targets: { fastest: 1.1 } },
  list: {
    title: 'A list of 50 objects with nested fields',
    ask: () => list,
    targets: { fastest: 1.1 },
  },
  cached: {
    title: 'That list, cached',
    cached: true,
    ask: () => list,
    targets: { fastest: 1.6 },
    memory: 1.25,
  },
  postgres: {
    title: '50 rows with two relations from PostgreSQL',
    database: true,
    ask: () => list,
    targets: { apollo: 1.2 },
  },
  novel: {
    title: 'A document never seen before',
    ask: (n) => ({ query: `{ p${n}: product(id: 1) { ${FIELDS} } }`, data: `{"p${n}":${whole}}` }),
    targets: { apollo: 1.1 },
  },
};
