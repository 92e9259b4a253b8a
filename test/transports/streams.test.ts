import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, test } from '@jest/globals';
import { codes, problems, start } from '../support/server.js';
import { afterTest, describeWith, eventually, startRedis } from '../support/services.js';
import { ANN, bearer, BOB, CLIENTS, INBOX, NEWS, project, serve } from './stream-support.js';

const dataOf = ({ results }) => results.map(({ data }) => Object.values(data)[0]);

describe.each(Object.entries(CLIENTS))('%s', (name, connect) => {
  test('runs a query, a mutation, and a subscription to its end', async () => {
    const server = await serve();
    const { ask, watch } = connect(server.url, bearer(server, ANN));
    expect(await ask('{ me }')).toEqual({ data: { me: 'ann' } });
    const tell = 'mutation ($text: String!) { tell(to: "bob", text: $text) }';
    expect(await ask(tell, { text: 'hi' })).toEqual({ data: { tell: true } });
    expect(codes(await ask('{ nothing }'))).toEqual(['GRAPHQL_VALIDATION_FAILED']);
    const counting = watch('subscription { count(to: 3) }');
    expect([await counting.ended, dataOf(counting)]).toEqual(['complete', ['1', '2', '3']]);
  });

  test('a client that reads is not dropped by a source that is faster', async () => {
    const server = await serve({ subscriptions: { maxBufferedBytes: 200_000 } });
    const counting = connect(server.url).watch('subscription { count(to: 200, width: 10000) }');
    expect([await counting.ended, counting.results.length]).toEqual(['complete', 200]);
  });

  test('a token that expires in mid-stream ends it, and no further event is sent', async () => {
    const server = await serve();
    const inbox = connect(server.url, bearer(server, ANN)).watch(INBOX);
    await eventually(() => server.seen.opened);
    await server.pubsub.publish('ann', 'in\n\ntime');
    await eventually(() => inbox.results.length);
    server.clock.advance('2h');
    await server.pubsub.publish('ann', 'too late');
    const end = await inbox.ended;
    const last = name === 'graphql-ws' ? { errors: end } : inbox.results.pop();
    expect([dataOf(inbox), codes(last)]).toEqual([['in\n\ntime'], ['UNAUTHENTICATED']]);
    await eventually(() => server.seen.closed === 1);
  });

  test('a client that leaves has its iterator closed', async () => {
    const server = await serve();
    const { watch } = connect(server.url);
    const [first, second] = [watch(NEWS), watch(NEWS)];
    await eventually(() => server.seen.opened === 2);
    first.stop();
    await eventually(() => server.seen.closed === 1);
    await server.pubsub.publish('news', 'still here');
    await eventually(() => second.results.length);
    second.stop();
    await eventually(() => server.seen.closed === 2);
    expect([dataOf(first), dataOf(second)]).toEqual([[], ['still here']]);
  });

  test('closing the server ends its streams, and the client carries on with another', async () => {
    const [old, fresh] = [await serve(), await serve()];
    let { url } = old;
    const news = connect(url, undefined, {
      url: () => (name === 'graphql-ws' ? url.replace('http', 'ws') : url),
      retryAttempts: 3,
      [name === 'graphql-ws' ? 'retryWait' : 'retry']: async () => undefined,
    }).watch(NEWS);
    await eventually(() => old.seen.opened);
    await old.pubsub.publish('news', 'before');
    await eventually(() => news.results.length);
    url = fresh.url;
    await old.close();
    expect(old.seen.closed).toBe(1);
    await eventually(() => fresh.seen.opened);
    await fresh.pubsub.publish('news', 'after');
    await eventually(() => news.results.length === 2);
    expect(dataOf(news)).toEqual(['before', 'after']);
  });

  test("a host's own server serves it under any path", async () => {
    const { seen, config } = project();
    const server = await start(config);
    const host = createServer(server.handler).on('upgrade', server.upgrade).listen(0, '127.0.0.1');
    afterTest(() => (host.close(), host.closeAllConnections()));
    await once(host, 'listening');
    const inbox = connect(`http://127.0.0.1:${host.address().port}/api`, bearer(server, ANN)).watch(INBOX);
    await eventually(() => seen.opened);
    await server.pubsub.publish('ann', 'mounted');
    await eventually(() => inbox.results.length);
    expect(dataOf(inbox)).toEqual(['mounted']);
  });
});

describeWith(['redis-server'], 'two instances', () => {
  test('an event reaches the right subscriber on the other, and nobody else', async () => {
    const env = { REDIS_URL: (await startRedis()).url };
    const [one, other] = [await serve({}, { env }), await serve({}, { env })];
    const inboxes = (viewer) =>
      Object.values(CLIENTS).map((connect) => connect(other.url, bearer(other, viewer)).watch(INBOX));
    const [anns, bobs] = [inboxes(ANN), inboxes(BOB)];
    const tell = (to, text) => one.post(`mutation { tell(to: "${to}", text: "${text}") }`);
    const haveHeard = (text) => [...anns, ...bobs].every((inbox) => dataOf(inbox).includes(text));
    // Redis keeps nothing for a subscriber who is still on the way.
    await eventually(
      async () => (await tell('ann', 'ready'), await tell('bob', 'ready'), haveHeard('ready')),
    );

    await tell('ann', 'for Ann');
    await tell('ann', 'end');
    await tell('bob', 'end');
    await eventually(() => haveHeard('end'));
    const heard = (inbox) => dataOf(inbox).filter((text) => text !== 'ready');
    expect(anns.map(heard)).toEqual(Array(2).fill(['for Ann', 'end']));
    expect(bobs.map(heard)).toEqual(Array(2).fill(['end']));
  });
});

test('a wrong setting stops the start', async () => {
  const subscriptions = { heartbeat: 15, maxPerConnection: 0 };
  expect(await problems(project({ subscriptions }).config)).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/subscriptions\.heartbeat.*positive number and a unit/),
      expect.stringMatching(/subscriptions\.maxPerConnection.*1 or more/),
    ]),
  );
});
