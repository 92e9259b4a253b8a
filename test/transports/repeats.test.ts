import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { listen } from '../support/server.js';

const DECODE = { br: brotliDecompressSync, gzip: gunzipSync };
const JSON_TYPE = 'application/json; charset=utf-8';
const GRAPHQL_TYPE = 'application/graphql-response+json; charset=utf-8';

const longText = (word) => `${word}é `.repeat(1000);
const project = (extra = {}) => ({
  typeDefs: `type Query @public {
    long(word: String!): String @cacheControl(maxAge: 60)
    copied: Boolean
  }`,
  resolvers: {
    Query: {
      long: (_, { word }) => longText(word),
      copied: (_, __, context) => ({ ...context }).log === context.log && context.log !== undefined,
    },
  },
  ...extra,
});

/** Sends no header of its own accord, as `fetch` would. */
async function send({ url }, body, headers = {}) {
  const sent = request(url, { method: 'POST', headers: { 'content-type': 'application/json', ...headers } });
  const [response] = await once(sent.end(JSON.stringify(body)), 'response');
  const bytes = await buffer(response);
  const text = String(DECODE[response.headers['content-encoding']]?.(bytes) ?? bytes);
  return { status: response.statusCode, headers: response.headers, body: JSON.parse(text) };
}

const long = (word) => ({ query: `{ long(word: "${word}") }` });

test.each([
  ['br', { 'accept-encoding': 'gzip, br' }, {}],
  ['gzip', { 'accept-encoding': 'br;q=0, GZIP' }, {}],
  [undefined, {}, {}],
  [undefined, { 'accept-encoding': 'br', 'x-no-compression': '1' }, {}],
  [undefined, { 'accept-encoding': 'br' }, { compression: false }],
])('each hit is its miss again, in the encoding %s for %j and %j', async (encoding, headers, http) => {
  const server = await listen(project({ http }));
  const tags = new Set();
  for (let round = 0; round < 6; round++) {
    for (const word of ['one', 'two']) {
      const answer = await send(server, long(word), headers);
      expect(answer.body).toEqual({ data: { long: longText(word) } });
      expect(answer.headers).toMatchObject({
        'x-cache': round === 0 ? 'MISS' : 'HIT',
        'content-type': JSON_TYPE,
        vary: encoding ? 'Accept, accept-encoding' : 'Accept',
      });
      expect(answer.headers['content-encoding']).toBe(encoding);
      tags.add(answer.headers.etag);
    }
  }
  expect(tags.size).toBe(2);
});

test('a repeated Accept header chooses the same type, for an error and a batch too', async () => {
  const server = await listen(project());
  const cases = [
    ['application/graphql-response+json, application/json;q=0.9', 200, GRAPHQL_TYPE],
    ['*/*', 200, JSON_TYPE],
    ['image/png', 406, JSON_TYPE],
  ];
  for (const [accept, status, type] of [...cases, ...cases]) {
    for (const body of [long('a'), [long('a'), long('b')], { query: '{ missing }' }]) {
      const answer = await send(server, body, { accept });
      const expected = body.query === '{ missing }' && status === 200 ? 400 : status;
      expect([answer.status, answer.headers['content-type']]).toEqual([expected, type]);
    }
  }
});

test('a plugin sees a repeated Accept header, and the data', async () => {
  const seen = [];
  const willSendResponse = async ({ request: { http }, response }) =>
    void seen.push([http.headers.get('accept'), { ...response.body.singleResult.data }]);
  const plugins = [{ requestDidStart: async () => ({ willSendResponse }) }];
  const server = await listen(project({ apollo: { plugins } }));
  for (let round = 0; round < 2; round++) await send(server, { query: '{ copied }' }, { accept: '*/*' });
  expect(seen).toEqual(Array(2).fill(['*/*', { copied: true }]));
});

test("a copy of a resolver's context has its values", async () => {
  const { body } = await send(await listen(project()), { query: '{ copied }' });
  expect(body).toEqual({ data: { copied: true } });
});
