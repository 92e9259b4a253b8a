import { HANG_MS } from './history.js';
import { ORDER_LIMIT, STOCKS } from './shop.js';

/** docs/accounts.md: a change whose writer cannot reach Redis takes effect elsewhere "in about a second". */
const LAG_MS = 2000;
/** docs/hosted.md: an instance that only reads "notices within a second that writes are refused". */
const NOTICE_MS = 1000;
/** After any other failure but a refusal for overload, an order may or may not have been stored. */
const REFUSALS = ['RATE_LIMITED', 'CONFLICT', 'UNAUTHENTICATED', 'FORBIDDEN', 'BAD_USER_INPUT'];
const EXPECTED_CODES = [...REFUSALS, 'NOT_FOUND', 'SERVICE_UNAVAILABLE'];
const MUST_SUCCEED = [
  'order',
  'cancel',
  'catalog',
  'own orders',
  'own account',
  'own order',
  'own event',
  'sign in',
];

const tell = ({ kind, instance, sent }, what) =>
  `${kind} on ${instance} at ${(sent / 1000).toFixed(2)} s: ${what}`;
const ofKind = (calls, ...kinds) => calls.filter(({ kind }) => kinds.includes(kind));

function orders({ calls }, stored) {
  const attempts = ofKind(calls, 'order');
  const unclaimed = new Set(stored.orders);
  const cancels = ofKind(calls, 'cancel').filter(({ isOverloaded }) => !isOverloaded);
  const violations = attempts.flatMap((call) => {
    const { wanted, session, value, codes } = call;
    const rows = stored.orders.filter(
      (row) =>
        row.customer === session.customer.id && row.book === wanted.book && row.quantity === wanted.quantity,
    );
    for (const row of rows) unclaimed.delete(row);
    if (rows.length > 1) return tell(call, `stored ${rows.length} times`);
    if (value && rows[0]?.id !== value.id) return tell(call, `order ${value.id} is lost`);
    if (rows.length === 0) return [];
    if (call.isOverloaded) return tell(call, 'OVERLOADED, and yet stored');
    if (codes.some((code) => REFUSALS.includes(code))) return tell(call, `${codes}, and yet stored`);
    const asked = cancels.filter(({ orderId }) => orderId === rows[0].id);
    const isWrong = rows[0].status === 'CANCELLED' ? asked.length === 0 : asked.some(({ isOk }) => isOk);
    return isWrong ? tell(call, `order ${rows[0].id} is wrongly ${rows[0].status}`) : [];
  });
  const acknowledged = attempts.filter(({ value }) => value).length;
  return {
    promise: 'No acknowledged order is lost or doubled',
    evidence: `${acknowledged} acknowledged, ${stored.orders.length} stored`,
    violations: [...violations, ...[...unclaimed].map(({ id }) => `nobody placed order ${id}`)],
  };
}

function stock(_, stored) {
  const sold = (id) =>
    stored.orders.reduce(
      (sum, row) => sum + (row.book === id && row.status !== 'CANCELLED' ? row.quantity : 0),
      0,
    );
  return {
    promise: 'Stock adds up',
    evidence: `${stored.books.map(({ id }) => sold(id)).join(', ')} copies sold`,
    violations: stored.books
      .filter(({ id, stock }) => stock < 0 || stock + sold(id) !== STOCKS[id - 1])
      .map(({ id, stock }) => `book ${id} had ${STOCKS[id - 1]}, sold ${sold(id)} and has ${stock}`),
  };
}

function privacy({ calls }) {
  const answers = calls.filter(({ session, value }) => session && value);
  const isForeign = (seen, { id, email }) =>
    seen.customer ? seen.customer !== id : seen.id !== undefined && (seen.id !== id || seen.email !== email);
  const attempts = calls.filter(({ kind }) => kind.startsWith("another's"));
  return {
    promise: "No viewer sees another's data",
    evidence: `${answers.length} private answers, ${answers.filter(({ isHit }) => isHit).length} from the cache, ${attempts.length} attempts`,
    violations: answers
      .filter(({ value, session }) => [value].flat().some((seen) => isForeign(seen, session.customer)))
      .map((call) =>
        tell(call, `${call.session.customer.id} got ${JSON.stringify(call.value).slice(0, 120)}`),
      ),
  };
}

function revocation({ calls, faults }) {
  const askedAt = (call) => call.asked ?? call.sent;
  const uses = calls.filter((call) => call.session?.ending && askedAt(call) >= call.session.ending.ended);
  const accepted = uses.filter(({ value }) => value);
  const lag = (call) => Math.round(askedAt(call) - call.session.ending.ended);
  const missedRedis = ({ sent, ended }) =>
    faults.some(({ service, from, healed }) => service === 'Redis' && from < ended && sent < healed);
  const isAllowed = (call) => {
    const { ending } = call.session;
    return call.instance !== ending.instance && missedRedis(ending) && lag(call) < LAG_MS;
  };
  return {
    promise: 'No revoked token works',
    evidence: `${uses.length} uses; ${accepted.filter(isAllowed).length} accepted in the moment allowed to a writer without Redis`,
    violations: accepted
      .filter((call) => !isAllowed(call))
      .map((call) => tell(call, `accepted ${lag(call)} ms after its end on ${call.session.ending.instance}`)),
  };
}

function answers({ calls }) {
  const requests = calls.filter(({ isStream }) => !isStream);
  const slowest = requests.reduce((most, { sent, ended }) => Math.max(most, ended - sent), 0);
  return {
    promise: 'No request hangs, or fails for an unexpected reason',
    evidence: `${calls.length} requests, the slowest ${Math.round(slowest)} ms`,
    violations: calls.flatMap((call) => {
      if (call.failure === 'hung') return tell(call, `no answer in ${HANG_MS} ms`);
      if (call.failure && !call.wasDown) return tell(call, call.failure);
      return call.codes.every((code) => EXPECTED_CODES.includes(code)) ? [] : tell(call, call.codes);
    }),
  };
}

const named = (faults, name) => faults.filter((fault) => fault.name === name);
const wrongReadiness = (faults, isRight) =>
  faults.flatMap(({ readiness }) =>
    readiness.filter((report) => !isRight(report)).map((report) => `/readyz said ${JSON.stringify(report)}`),
  );

/** That a refused order or cancellation changed nothing is checked with the orders. */
function overload({ calls, faults }) {
  const floods = named(faults, 'overload');
  const refusals = calls.filter(({ isOverloaded }) => isOverloaded);
  const allowances = floods.flatMap(({ orders }) => {
    const refused = orders.filter(({ isOverloaded }) => isOverloaded).length;
    const limited = orders.filter(({ codes }) => codes.includes('RATE_LIMITED')).length;
    const admitted = orders.length - refused - limited;
    if (refused === 0) return 'no order of the flooding customer was refused, so nothing shows';
    if (limited === 0) return 'the flooding customer never reached the limit, so nothing shows';
    return admitted < ORDER_LIMIT ? `${refused} refusals left ${admitted} orders of ${ORDER_LIMIT}` : [];
  });
  return {
    promise: 'Overload is refused at no charge, and busy is not down',
    evidence: `${refusals.length} refusals, ${ofKind(refusals, 'order').length} of them orders`,
    violations: [
      ...allowances,
      ...wrongReadiness(floods, ({ status }) => status === 'ok'),
      ...refusals
        .filter(({ status, retryAfter, value }) => status !== 503 || !(Number(retryAfter) > 0) || value)
        .map((call) =>
          tell(
            call,
            `OVERLOADED with ${call.status}, Retry-After ${call.retryAfter} and data ${JSON.stringify(call.value)}`,
          ),
        ),
    ],
  };
}

function readOnly({ calls, faults }) {
  const spells = named(faults, 'Redis read-only');
  const reads = calls.filter(({ write, value }) => write?.isOk && value);
  const lag = ({ sent, write }) => Math.round(sent - write.ended);
  const old = reads.filter(({ value, write }) => !value.some(({ name }) => name === write.value.name));
  const wasTried = ({ cached, write }) =>
    cached.isHit && reads.some((read) => read.write === write && lag(read) > NOTICE_MS);
  return {
    promise: 'An instance that only reads notices a read-only Redis within a second',
    evidence: `${reads.length} reads after a write, ${old.length} old, the last after ${Math.max(0, ...old.map(lag))} ms`,
    violations: [
      ...spells
        .filter((spell) => !wasTried(spell))
        .map(() => 'no cached list was changed and read again, so nothing shows'),
      ...wrongReadiness(spells, ({ status, checks }) => status === 'degraded' && checks.redis === 'down'),
      ...old
        .filter((read) => lag(read) > NOTICE_MS)
        .map((read) => tell(read, `old, ${lag(read)} ms after the write`)),
    ],
  };
}

/** A server that refused everything would keep every other promise. */
function progress({ calls, faults }) {
  const done = calls.filter(({ isOk }) => isOk);
  const refused = (kind, code) => ofKind(calls, kind).filter(({ codes }) => codes.includes(code));
  const late = done.filter(({ ended }) => ended > faults.at(-1).healed);
  const during = ({ from, until }) => done.filter(({ sent, ended }) => from < sent && ended < until);
  const instances = [...new Set(calls.map(({ instance }) => instance))];
  const needs = [
    ...MUST_SUCCEED.map((kind) => [kind, 10, ofKind(done, kind)]),
    ['sign out or revoke', 10, ofKind(done, 'sign out', 'revoke')],
    ['private cache hits', 5, done.filter(({ session, isHit }) => session && isHit)],
    ['public cache hits', 10, done.filter(({ session, isHit }) => !session && isHit)],
    ['refusals of an ended session', 10, refused('ended session', 'UNAUTHENTICATED')],
    ["answers about another's order", 10, ofKind(calls, "another's order").filter(({ failure }) => !failure)],
    ["streams of another's order", 5, ofKind(calls, "another's event").filter(({ failure }) => !failure)],
    ['streams that outlast their session', 1, ofKind(calls, 'ended stream').filter(({ asked }) => asked)],
    ...faults
      .filter(({ service }) => service !== 'PostgreSQL')
      .map((fault) => [`orders with ${fault.name}`, 1, ofKind(during(fault), 'order')]),
    ...instances.flatMap((name) =>
      ['order', 'own orders', 'own account'].map((kind) => [
        `${kind} on ${name} after the last fault`,
        1,
        ofKind(late, kind).filter(({ instance }) => instance === name),
      ]),
    ),
  ];
  return {
    promise: 'Enough work succeeded',
    evidence: `${done.length} calls`,
    violations: needs
      .filter(([, least, found]) => found.length < least)
      .map(([what, least, found]) => `${what}: ${found.length}, of at least ${least}`),
  };
}

export const judge = (history, stored) =>
  [orders, stock, privacy, revocation, answers, overload, readOnly, progress].map((check) =>
    check(history, stored),
  );
