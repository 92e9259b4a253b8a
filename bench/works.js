// What every stack is asked, and what it must answer.
import { products } from './harness/catalog.js';
import { invoicesOf, TENANTS } from './harness/ledger.js';
import { book, BOOKS, LIBRARY } from './harness/shelf.js';
import { ROLE } from './harness/tokens.js';
import { PEERS } from './stacks.js';

/** Each has a token, and the nth request is from user `n % USERS`. */
export const USERS = 1000;

const FIELDS = 'id name price inStock seller { id name country } reviews { id stars text }';

const list = { query: `{ products { ${FIELDS} } }`, data: JSON.stringify({ products }) };
const { id, name, price, inStock } = products[0];
const small = {
  query: '{ product(id: 1) { id name price inStock } }',
  data: JSON.stringify({ product: { id, name, price, inStock } }),
};
const whole = JSON.stringify(products[0]);

/** PostGraphile has names of its own, so aliases give its answer the same keys. Its ids are numbers. */
const forPostGraphile = (query, { data }) => ({ query, data: data.replace(/"id":"(\d+)"/g, '"id":$1') });

const foundList = {
  gatewright: { ...list, query: `{ products(first: 50) { ${FIELDS} } }` },
  postgraphile: forPostGraphile(
    `{ products: allProductsList(first: 50) {
      id: rowId name price inStock
      seller: sellerBySellerId { id: rowId name country }
      reviews: reviewsByProductIdList { id: rowId stars text }
    } }`,
    list,
  ),
};

const tenantOf = (user) => 1 + (user % TENANTS);

function pageOf(tenant) {
  const open = invoicesOf(tenant).filter(({ status }) => status === 'OPEN');
  const nodes = open.sort((a, b) => b.totalCents - a.totalCents || a.id - b.id).slice(0, 20);
  const gatewright = {
    query: `{ invoices(first: 20, where: { status: { eq: "OPEN" } }, orderBy: [{ field: TOTAL_CENTS, direction: DESC }]) {
      totalCount nodes { id title status totalCents } pageInfo { hasNextPage }
    } }`,
    data: JSON.stringify({ invoices: { totalCount: open.length, nodes, pageInfo: { hasNextPage: true } } }),
  };
  const query = `{ invoices: allInvoices(first: 20, condition: { status: "OPEN" }, orderBy: [TOTAL_CENTS_DESC, PRIMARY_KEY_ASC]) {
    totalCount nodes { id: rowId title status totalCents } pageInfo { hasNextPage }
  } }`;
  return { gatewright, postgraphile: forPostGraphile(query, gatewright) };
}

/** Works each answer out once, and only if it is asked for. */
function remembered(make) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, make(key)).get(key);
}

const pages = remembered(pageOf);
const books = remembered((size) => ({
  query: `{ books(first: ${size}) { title author { name } notes { text } } }`,
  data: JSON.stringify({ books: Array.from({ length: size }, (_, i) => book(i + 1)) }),
}));

const growth = {
  stacks: ['gatewright'],
  data: 'shelf',
  claims: () => ({ tenants: { [LIBRARY]: [ROLE] } }),
  sizes: [BOOKS / 100, BOOKS / 10, BOOKS],
  // Many answers of the largest size at once would measure overload.
  connections: 1,
  ask: (n, { size }) => books(size),
  mostGrowth: 11,
};

const BY_HAND = ['gatewright', ...PEERS];

/**
 * - `ask(n, { stack, size })` gives the nth request's document and its `data` as JSON.
 * - `data` names the module in harness/ whose rows the work reads from PostgreSQL.
 * - `byFind` leaves the root fields with no resolver, and `claims(user)` adds to that user's token.
 * - A target is a multiple of a peer's requests for each second of CPU, and `memory` the most that Gatewright may
 *   hold, as a multiple of that peer's.
 * - Each of `sizes` is ten times the one before, and may cost `mostGrowth` times its CPU.
 */
export const WORKS = {
  small: {
    title: 'One small object',
    stacks: ['gatewright', 'gatewright-sessions', ...PEERS],
    ask: () => small,
    targets: { fastest: 1.1 },
  },
  list: {
    title: 'A list of 50 objects with nested fields',
    stacks: BY_HAND,
    ask: () => list,
    targets: { fastest: 1.1 },
  },
  cached: {
    title: 'That list, cached',
    stacks: [...BY_HAND, 'mercurius-memory'],
    cached: true,
    ask: () => list,
    targets: { fastest: 1.6 },
    memory: 1.25,
  },
  novel: {
    title: 'A document never seen before',
    stacks: BY_HAND,
    ask: (n) => ({ query: `{ p${n}: product(id: 1) { ${FIELDS} } }`, data: `{"p${n}":${whole}}` }),
    targets: { apollo: 1.1 },
  },
  find: {
    title: '50 rows with two relations from PostgreSQL, by @find',
    stacks: ['gatewright', 'postgraphile'],
    data: 'database',
    byFind: true,
    ask: (n, { stack }) => foundList[stack],
    targets: { postgraphile: 2 },
  },
  postgres: {
    title: '50 rows with two relations from PostgreSQL, below em.find',
    stacks: BY_HAND,
    data: 'database',
    ask: () => list,
    targets: { apollo: 2 },
  },
  page: {
    title: "A filtered, sorted page of a tenant's rows with its count, from a million rows",
    stacks: ['gatewright', 'postgraphile'],
    data: 'ledger',
    byFind: true,
    claims: (user) => ({ tenants: { [tenantOf(user)]: [ROLE] } }),
    ask: (n, { stack }) => pages(tenantOf(n % USERS))[stack],
    targets: { postgraphile: 1.5 },
  },
  'find-growth': { title: 'Ten times the rows, by @find', ...growth, byFind: true },
  'postgres-growth': { title: 'Ten times the rows, below em.find', ...growth },
};
