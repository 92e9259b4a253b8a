import { expect, test } from '@jest/globals';
import { listen, send } from '../support/server.js';

const MODERN = 'application/graphql-response+json; charset=utf-8';
const PLAIN = 'application/json; charset=utf-8';
const typeDefs = 'type Query { hello: String @public }';
const hello = JSON.stringify({ query: '{ hello }' });
const postTo = (url, body, headers?) =>
  send(url, { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body });

test.each([
  ['limits.default', { default: { max: 0, window: '1m' } }, 'graphql', hello, 429],
  ['the block list', { block: ['127.0.0.1'] }, 'graphql', hello, 403],
  ['the block list, on a route', { block: ['127.0.0.1'] }, 'own', hello, 403],
  ['limits.maxBodyBytes', { maxBodyBytes: 5 }, 'graphql', hello, 413],
  ['limits.maxBatch', { maxBatch: 1 }, 'graphql', `[${hello},${hello}]`, 400],
  ['the JSON parser', {}, 'graphql', '{', 400],
  ['the router', {}, 'nowhere', hello, 404],
])('a refusal by %s has the type that Apollo Server would choose', async (_, limits, path, body, status) => {
  const routes = [{ method: 'POST', url: '/own', handler: () => 'ok' }];
  const { url } = await listen({ typeDefs, limits, routes });
  for (const [accept, type] of [
    ['application/graphql-response+json,application/json;q=0.9', MODERN],
    ['application/graphql-response+json;q=0.5, application/json', PLAIN],
    ['*/*', PLAIN],
    ['image/png', PLAIN],
  ]) {
    const answer = await postTo(new URL(path, url), body, { accept });
    expect([accept, answer.status, answer.headers['content-type']]).toEqual([accept, status, type]);
  }
});

test('so does the refusal of an event stream', async () => {
  const resolvers = { Subscription: { tick: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('t') } } };
  const { url } = await listen({ typeDefs: `${typeDefs} type Subscription { tick: Int @auth }`, resolvers });
  const accept = 'application/graphql-response+json, text/event-stream';
  const answer = await postTo(url, JSON.stringify({ query: 'subscription { tick }' }), { accept });
  expect([answer.status, answer.headers['content-type']]).toEqual([401, MODERN]);
});

test('a 413 names the limit that was passed', async () => {
  const routes = (app) => {
    app.addContentTypeParser('text/csv', { parseAs: 'string', bodyLimit: 5 }, async (_, text) => text);
    app.post('/small', { bodyLimit: 10 }, () => 'ok');
    app.post('/large', { bodyLimit: 200 }, () => 'ok');
    app.post('/usual', () => 'ok');
  };
  const { url } = await listen({ typeDefs, routes, limits: { maxBodyBytes: 100 } });
  const messageOf = async (path, length, headers?) =>
    (await postTo(new URL(path, url), '1'.repeat(length), headers)).body.errors[0].message;
  expect(await messageOf('small', 11)).toBe("The body is over this route's limit of 10 bytes.");
  expect(await messageOf('large', 201)).toBe("The body is over this route's limit of 200 bytes.");
  expect(await messageOf('usual', 101)).toBe(
    'The body is over the limit of 100 bytes (limits.maxBodyBytes).',
  );
  expect(await messageOf('usual', 6, { 'content-type': 'text/csv' })).toBe(
    "The body is over this route's limit.",
  );
});
