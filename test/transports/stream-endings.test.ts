import { GraphQLError } from 'graphql';
import { ANN, bearer, site } from '../accounts/web-support.js';
import { codes } from '../support/server.js';
import { eventually } from '../support/services.js';
import { CLIENTS, serve } from './stream-support.js';

const NEWS = 'subscription { news }';
const typeDefs = (directives) =>
  `type Query { ok: Boolean @public } type Subscription { news: String ${directives} }`;

/** A socket's last error is its `end`, and an event stream's is its last result. */
async function lastCodes({ ended, results }) {
  const end = await ended;
  return codes(end === 'complete' ? results.at(-1) : { errors: end });
}

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  const dropRoles = (id) => `setAccountRoles(id: "${id}", roles: []) { id }`;
  test.each([
    ['session', 'signs out', () => 'signOut', 'UNAUTHENTICATED'],
    ['session', 'loses its role', dropRoles, 'FORBIDDEN'],
    ['key', 'loses its role', dropRoles, 'FORBIDDEN'],
    ['key', 'is revoked', (_, key) => `revokeApiKey(id: "${key}")`, 'UNAUTHENTICATED'],
    ['narrow key', 'loses its role', dropRoles, 'FORBIDDEN'],
    ['narrow key', 'is disabled', (id) => `disableAccount(id: "${id}") { id }`, 'UNAUTHENTICATED'],
  ])('a %s that %s gets no further event', async (kind, change, mutation, code) => {
    let isOpen = false;
    const subscribe = (_, __, { pubsub }) => ((isOpen = true), pubsub.subscribe('news'));
    const server = await site({
      typeDefs: typeDefs('@auth(scopes: ["reports:read"])'),
      resolvers: { Subscription: { news: { subscribe, resolve: (text) => text } } },
      accounts: { defaultRoles: ['ADMIN'] },
    });
    async function run(field, token?) {
      const { data, errors } = await server.execute(`mutation { it: ${field} }`, token && bearer(token));
      expect(errors).toBeUndefined();
      return data.it;
    }
    const { accessToken, account } = server.ann;
    const admin = await run(`signUp(email: "bob@example.com", password: "${ANN.password}") { accessToken }`);
    const scopes = kind === 'narrow key' ? 'scopes: ["reports:read"]' : '';
    const key = await run(`createApiKey(name: "News" ${scopes}) { secret apiKey { id } }`, accessToken);

    const { headers } = bearer(kind === 'session' ? accessToken : key.secret);
    const watched = CLIENTS[name](server.url, headers).watch(NEWS);
    await eventually(() => isOpen);
    await server.pubsub.publish('news', 'before');
    await eventually(() => watched.results.length === 1);
    const isOwn = ['signs out', 'is revoked'].includes(change);
    await run(mutation(account.id, key.apiKey.id), isOwn ? accessToken : admin.accessToken);
    await server.pubsub.publish('news', 'after');
    expect(await lastCodes(watched)).toEqual([code]);
    expect(watched.results.filter(({ data }) => data)).toEqual([{ data: { news: 'before' } }]);
  });

  test('an error that JSON cannot hold ends the stream, and frees its CONCURRENT place', async () => {
    async function* subscribe() {
      yield { news: 'first' };
      throw new GraphQLError('Gone.', { extensions: { code: 'NOT_FOUND', id: 1n } });
    }
    const server = await serve({
      typeDefs: typeDefs('@public @rateLimit(max: 1, algorithm: CONCURRENT)'),
      resolvers: { Subscription: { news: { subscribe } } },
    });
    const results = [];
    for await (const result of await server.subscribe(NEWS)) results.push(result);
    expect(results.map(codes)).toEqual([[], ['INTERNAL_SERVER_ERROR']]);
    expect(await lastCodes(CLIENTS[name](server.url).watch(NEWS))).toEqual(['INTERNAL_SERVER_ERROR']);
  });

  test('the input limits apply', async () => {
    const server = await serve({ limits: { maxTokens: 20 } });
    const watched = CLIENTS[name](server.url).watch(`subscription { ${'news '.repeat(30)} }`);
    expect(await lastCodes(watched)).toEqual(['QUERY_TOO_COMPLEX']);
    expect(server.seen.opened).toBe(0);
  });
});
