import { expect, test } from '@jest/globals';
import { codes, post } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { valueOf } from './support.js';
import { ANN, PASSWORD_GRANT, SIGN_IN, site } from './web-support.js';

const REFRESH = 'mutation ($token: String) { refreshSession(refreshToken: $token) { accessToken } }';
const EVENTS = '{ accountEvents(event: "SESSION_REFRESHED") { nodes { accountId actorId ip details } } }';

const sessionOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString()).sid;

describeOnDatabases('the audit log', (newDatabase) => {
  test('has each refresh, by mutation, token endpoint or cookie, and no token', async () => {
    const server = await site(
      { accounts: { cookies: true } },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    const signIn = async () => (await server.askToken(PASSWORD_GRANT)).body;

    const first = await signIn();
    valueOf((await post(server.url, REFRESH, { variables: { token: first.refresh_token } })).body);

    const second = await signIn();
    await server.askToken({ grant_type: 'refresh_token', refresh_token: second.refresh_token });

    const response = await fetch(server.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query: SIGN_IN, variables: ANN }),
    });
    const third = valueOf(await response.json());
    const cookie = response.headers
      .getSetCookie()
      .find((header) => header.includes('gatewright-refresh'))
      .split(';')[0];
    valueOf((await post(server.url, REFRESH, { headers: { cookie } })).body);

    expect(codes(await post(server.url, REFRESH, { variables: { token: 'gwr_wrong' } }))).toEqual([
      'UNAUTHENTICATED',
    ]);

    const { nodes } = valueOf(await server.execute(EVENTS, { viewer: { id: 'root', roles: ['ADMIN'] } }));
    expect(nodes).toEqual(
      [third.accessToken, second.access_token, first.access_token].map((token) => ({
        accountId: server.ann.account.id,
        actorId: null,
        ip: '127.0.0.1',
        details: JSON.stringify({ session: sessionOf(token) }),
      })),
    );
  });
});
