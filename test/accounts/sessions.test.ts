import { codes } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { PASSWORD, startAccounts, valueOf } from './support.js';

const ANN = 'ann@example.com';
const LIST = '{ sessions { id current mfa ip userAgent createdAt refreshedAt expiresAt } }';
const SIGN_OUT = 'mutation ($everywhere: Boolean) { signOut(everywhere: $everywhere) }';
const REVOKE = 'mutation ($id: ID!) { revokeSession(id: $id) }';
const REFRESH =
  'mutation ($token: String) { refreshSession(refreshToken: $token) { accessToken account { email } } }';
const SIGN_IN = `mutation { signIn(email: "${ANN}", password: "${PASSWORD}") { accessToken account { email } } }`;

describeOnDatabases('sessions', (newDatabase) => {
  const open = async (accounts = {}) => startAccounts({ accounts }, { DATABASE_URL: await newDatabase() });

  test('an address is one account however it is typed', async () => {
    const server = await open();
    const session = await server.signUp('Ann@Example.com ', { name: ' Ann ' });
    expect(session).toEqual({
      accessToken: expect.any(String),
      refreshToken: expect.stringMatching(/^gwr_/),
      expiresIn: 900,
      account: { id: expect.any(String), email: ANN, name: 'Ann', roles: ['USER'] },
    });
    expect((await server.trySignUp(ANN)).errors).toMatchObject([
      { message: 'That address already has an account.', extensions: { code: 'CONFLICT' } },
    ]);
    expect((await server.signIn(' ANN@example.com')).account).toEqual(session.account);
    expect(codes(await server.trySignUp('ann'))).toEqual(['BAD_USER_INPUT']);
  });

  test('sign-up can be closed', async () => {
    const server = await open({ signUp: false });
    expect((await server.trySignUp()).errors).toMatchObject([
      { extensions: { code: 'FORBIDDEN', reason: 'SIGN_UP_CLOSED' } },
    ]);
    expect(codes(await server.trySignIn())).toEqual(['UNAUTHENTICATED']);
  });

  test('an expired bearer does not stop sign-in, refresh or sign-out', async () => {
    const server = await open();
    const old = await server.signUp();
    server.clock.advance('14m');
    expect(await server.whoIs(old)).toBe(ANN);
    server.clock.advance('2m');
    expect((await server.call(old, '{ me { id } }')).errors[0].extensions.reason).toBe('EXPIRED');

    const other = valueOf(await server.call(old, SIGN_IN));
    const fresh = valueOf(await server.call(old, REFRESH, { token: old.refreshToken }));
    expect([other.account.email, fresh.account.email]).toEqual([ANN, ANN]);
    expect(valueOf(await server.call(old, SIGN_OUT))).toBe(true);
    expect([await server.whoIs(fresh), await server.whoIs(other)]).toEqual(['UNAUTHENTICATED', ANN]);
  });

  test('two tabs that refresh at once both stay signed in', async () => {
    const server = await open();
    const first = await server.signUp();
    const tabs = await Promise.all([server.refresh(first), server.refresh(first)]);
    server.clock.advance('20m');
    for (const tab of tabs) expect(await server.whoIs(await server.refresh(tab))).toBe(ANN);
  });

  test('an old refresh token that is replayed later ends that sign-in, and no other', async () => {
    const server = await open();
    const [first, other] = [await server.signUp(), await server.signIn()];
    const latest = await server.refresh(await server.refresh(first));
    // Use within the grace does not prolong it.
    server.clock.advance('6s');
    await server.refresh(first);
    server.clock.advance('6s');
    expect(codes(await server.tryRefresh(first))).toEqual(['UNAUTHENTICATED']);
    expect(codes(await server.tryRefresh(latest))).toEqual(['UNAUTHENTICATED']);
    expect([await server.whoIs(latest), await server.whoIs(other)]).toEqual(['UNAUTHENTICATED', ANN]);
  });

  test('neither token does the job of the other', async () => {
    const server = await open();
    const { accessToken, refreshToken } = await server.signUp();
    expect(await server.whoIs(refreshToken)).toBe('UNAUTHENTICATED');
    for (const token of [accessToken, '', null])
      expect(codes(await server.call(null, REFRESH, { token }))).toEqual(['UNAUTHENTICATED']);
  });

  test('a session ends when it is idle, or too old', async () => {
    const server = await open({ sessions: { accessTtl: '1h', idleTtl: '2h', maxTtl: '3h' } });
    const [idle, busy] = [await server.signUp(), await server.signIn()];
    server.clock.advance('90m');
    const second = await server.refresh(busy);
    server.clock.advance('1h');
    expect((await server.tryRefresh(idle)).errors[0].extensions.reason).toBe('EXPIRED');
    const last = await server.refresh(second);
    expect([second.expiresIn, last.expiresIn]).toEqual([3600, 1800]);
    expect(valueOf(await server.call(last, LIST))).toHaveLength(1);
    server.clock.advance('31m');
    expect(await server.whoIs(last)).toBe('UNAUTHENTICATED');
    expect(codes(await server.tryRefresh(last))).toEqual(['UNAUTHENTICATED']);
  });

  test('an owner lists their sessions and revokes one, and nobody else can', async () => {
    const server = await open();
    const [desk, bob] = [await server.signUp(), await server.signUp('bob@example.com')];
    server.clock.advance('1m');
    const options = { headers: { 'user-agent': 'Phone' }, ip: '192.0.2.7' };
    const phone = valueOf(await server.execute(SIGN_IN, options));
    const now = new Date(server.clock.now()).toISOString();
    const listed = valueOf(await server.call(desk, LIST));
    expect(listed).toMatchObject([
      { current: false, mfa: false, ip: '192.0.2.7', userAgent: 'Phone', createdAt: now, refreshedAt: now },
      { current: true },
    ]);
    const { id } = listed[0];
    expect(valueOf(await server.call(bob, REVOKE, { id }))).toBe(false);
    expect(await server.whoIs(phone)).toBe(ANN);
    expect(valueOf(await server.call(desk, REVOKE, { id }))).toBe(true);
    expect([await server.whoIs(phone), await server.whoIs(desk)]).toEqual(['UNAUTHENTICATED', ANN]);
  });

  test('only an open session can sign out everywhere', async () => {
    const server = await open();
    const [ended, here, there] = [await server.signUp(), await server.signIn(), await server.signIn()];
    await server.call(ended, SIGN_OUT);
    for (const as of [ended, null])
      expect(valueOf(await server.call(as, SIGN_OUT, { everywhere: true }))).toBe(false);
    expect(await server.whoIs(there)).toBe(ANN);
    expect(valueOf(await server.call(here, SIGN_OUT, { everywhere: true }))).toBe(true);
    expect(await server.whoIs(there)).toBe('UNAUTHENTICATED');
    expect(codes(await server.tryRefresh(there))).toEqual(['UNAUTHENTICATED']);
  });

  test('an owner changes their name', async () => {
    const server = await open();
    const ann = await server.signUp(ANN, { name: 'Ann' });
    const rename = (variables) =>
      server.call(ann, 'mutation ($name: String) { updateAccount(name: $name) { name } }', variables);
    expect(valueOf(await rename({}))).toEqual({ name: 'Ann' });
    expect(codes(await rename({ name: 'A\nB' }))).toEqual(['BAD_USER_INPUT']);
    await rename({ name: 'Anna' });
    expect(valueOf(await server.call(ann, '{ me { name } }'))).toEqual({ name: 'Anna' });
    expect(valueOf(await rename({ name: null }))).toEqual({ name: null });
  });

  test("a token that names a session's id is not that session", async () => {
    const server = await open();
    const ann = await server.signUp();
    const [{ id: sid }] = valueOf(await server.call(ann, LIST));
    const plain = server.token({ id: ann.account.id, claims: { sid } });
    expect(await server.whoIs(plain)).toBe(ANN);
    expect(codes(await server.call(plain, LIST))).toEqual(['FORBIDDEN']);
  });
});
