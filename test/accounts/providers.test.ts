import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { describeOnDatabases, eventually, tempFolder } from '../support/services.js';
import { codeAt, stored } from './factors.js';
import { withProviders } from './providers-support.js';
import { PASSWORD, startAccounts } from './support.js';

const MINUTE = 60_000;
const INVALID = 'UNAUTHENTICATED INVALID_SIGN_IN';
const STALE = 'UNAUTHENTICATED FRESH_SIGN_IN_REQUIRED';
const ENROL = 'mutation ($password: String!) { enrolTotp(password: $password) { secret } }';
const UNLINK = 'mutation ($id: ID!, $password: String) { unlinkProvider(id: $id, password: $password) }';

const amrOf = ({ accessToken }) => JSON.parse(Buffer.from(accessToken.split('.')[1], 'base64url')).amr;
const providersOf = async (server, session) =>
  (await server.ask(session, '{ identities { provider } }')).map(({ provider }) => provider);

/** `otp` gives a code that has not been used. */
async function addFactor(server, session, password = '') {
  const { secret } = await server.ask(session, ENROL, { password });
  const otp = () => (server.clock.advance(30_000), codeAt(secret, server.clock.now()));
  const confirmed = await server.ask(
    session,
    `mutation { confirmTotp(code: "${otp()}") { session { accessToken } } }`,
  );
  return { otp, session: confirmed.session };
}

async function resetPassword(server, email) {
  await server.ask(null, `mutation { requestPasswordReset(email: "${email}") }`);
  const { token } = await eventually(() => server.mails.find((mail) => mail.kind === 'reset'));
  expect(
    await server.ask(null, `mutation { resetPassword(token: "${token}", newPassword: "${PASSWORD}") }`),
  ).toBe(true);
}

describeOnDatabases('sign-in by provider', (newDatabase) => {
  test('an identity is its issuer and subject, its code works once, and it goes with its account', async () => {
    const DATABASE_URL = await newDatabase();
    const server = await withProviders(
      { accounts: { requireVerifiedEmail: true, defaultRoles: ['ADMIN'] } },
      { DATABASE_URL },
    );
    const first = await server.signInWith('sso');
    expect(first.account).toMatchObject({ email: 'ann@example.com', name: 'Ann', roles: ['ADMIN'] });
    expect((await server.call(first, '{ me { emailVerified } hasPassword }')).data).toEqual({
      me: { emailVerified: true },
      hasPassword: false,
    });
    expect([amrOf(first), amrOf(await server.refresh(first)), server.mails]).toEqual([[], [], []]);

    server.sso.person = { ...server.sso.person, email: 'moved@example.com' };
    const returned = await server.visit('sso');
    const race = await Promise.all([1, 2, 3].map(() => server.finish(returned)));
    expect(race.filter((each) => each !== INVALID).map(({ account }) => account)).toEqual([first.account]);
    expect(await server.ask(first, '{ identities { issuer subject email } }')).toEqual([
      { issuer: server.sso.options.issuer, subject: 'ann-1', email: 'moved@example.com' },
    ]);

    // The same subject at another issuer is someone else.
    server.sso.person = { sub: '583231', email: 'cy@example.com', email_verified: true, name: 'C\0y' };
    expect((await server.signInWith('sso')).account).toMatchObject({ name: 'C y' });
    const bob = await server.signInWith('github');
    expect(bob.account).toMatchObject({ email: 'bob@example.com', name: 'bob' });
    server.github.person = { ...server.github.person, login: 'renamed' };
    expect((await server.signInWith('github')).account.id).toBe(bob.account.id);
    expect((await server.events()).slice(0, 3)).toEqual([
      { event: 'SIGNED_UP', provider: 'sso' },
      { event: 'SESSION_REFRESHED', session: expect.any(String) },
      { event: 'SIGNED_IN', provider: 'sso', mfa: false },
    ]);

    expect(
      await server.ask(first, `mutation { disableAccount(id: "${bob.account.id}") { disabled } }`),
    ).toEqual({ disabled: true });
    expect(await server.signInWith('github')).toBe('UNAUTHENTICATED ACCOUNT_DISABLED');
    expect((await server.events()).at(-1)).toEqual({
      event: 'SIGN_IN_FAILED',
      reason: 'ACCOUNT_DISABLED',
      provider: 'github',
    });
    expect(await server.ask(first, `mutation { deleteAccount(id: "${bob.account.id}") }`)).toBe(true);
    expect(await stored(DATABASE_URL, 'select provider from gatewright_identities')).toEqual([
      { provider: 'sso' },
      { provider: 'sso' },
    ]);
  });

  test("a matching address is a conflict, until the account's password and factor link it", async () => {
    const server = await withProviders({}, { DATABASE_URL: await newDatabase() });
    const { otp, session } = await addFactor(server, await server.signUp('Ann@example.com'), PASSWORD);
    const returned = await server.visit();
    expect(await server.finish(returned)).toBe('CONFLICT EMAIL_TAKEN');

    const proof = { ...returned, password: PASSWORD };
    expect(await server.link(null, proof)).toBe('UNAUTHENTICATED');
    expect(await server.link(session, returned)).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
    expect(await server.link(session, proof)).toBe('UNAUTHENTICATED MFA_REQUIRED');
    expect(await server.link(session, { ...proof, otp: otp() })).toMatchObject({ provider: 'sso' });
    expect(await server.finish(returned)).toBe(INVALID);

    const next = await server.visit();
    expect(await server.finish(next)).toBe('UNAUTHENTICATED MFA_REQUIRED');
    expect(await server.finish({ ...next, otp: '000000' })).toBe('UNAUTHENTICATED INVALID_CODE');
    server.clock.advance(2 * MINUTE);
    const signedIn = await server.finish({ ...next, otp: otp() });
    expect([signedIn.account.email, amrOf(signedIn), amrOf(session)]).toEqual([
      'ann@example.com',
      ['mfa'],
      ['pwd', 'mfa'],
    ]);

    const bob = await server.signUp('bob@example.com');
    expect(await server.link(bob, { ...(await server.visit()), password: PASSWORD })).toBe(
      'CONFLICT IDENTITY_TAKEN',
    );

    // A new code brings no new guesses.
    for (let guess = 0; guess < 4; guess++) await server.finish({ ...(await server.visit()), otp: '000000' });
    expect(await server.finish({ ...(await server.visit()), otp: otp() })).toBe('RATE_LIMITED');
  });
});

test('a code needs its verifier within a minute, and trying again does not keep it alive', async () => {
  const server = await withProviders({ accounts: { signUp: false } });
  const [late, kept] = [await server.visit(), await server.visit()];
  expect(await server.finish({ ...late, verifier: kept.verifier })).toBe(INVALID);
  expect(await server.finish(kept)).toBe('FORBIDDEN SIGN_UP_CLOSED');
  server.clock.advance(MINUTE + 1);
  expect(await server.finish(late)).toBe(INVALID);
  expect(await server.finish(kept)).toBe('FORBIDDEN SIGN_UP_CLOSED');
  server.clock.advance(4 * MINUTE);
  expect(await server.finish(kept)).toBe(INVALID);
});

test('an address that the provider has not verified makes no account, and tells of none', async () => {
  const server = await withProviders();
  const ann = await server.signUp();
  for (const claims of [
    { email: 'new@example.com', email_verified: false },
    { email: 'new@example.com', email_verified: 'false' },
    { email: 'new@example.com' },
    { email: 'ann@example.com', email_verified: false },
    { email: 'no address', email_verified: true },
    // The Kelvin sign, whose lower case would make this kate@example.com.
    { email: '\u212Aate@example.com', email_verified: true },
    {},
  ]) {
    server.sso.person = { sub: 'x', ...claims };
    expect([claims, await server.signInWith('sso')]).toEqual([claims, 'FORBIDDEN NO_VERIFIED_EMAIL']);
  }
  server.github.person.emails = [
    { email: 'ann@example.com', primary: true, verified: false, visibility: 'public' },
  ];
  expect(await server.signInWith('github')).toBe('FORBIDDEN NO_VERIFIED_EMAIL');

  expect(await server.link(ann, { ...(await server.visit('github')), password: PASSWORD })).toMatchObject({
    email: null,
  });
  expect(await server.ask(await server.signInWith('github'), '{ me { emailVerified } }')).toEqual({
    emailVerified: false,
  });
});

test('an account with no password confirms by a fresh sign-in, which neither a refresh nor a step-up is', async () => {
  const server = await withProviders();
  const old = await server.signInWith();
  expect((await server.trySignIn('ann@example.com', { password: '' })).errors[0].extensions.reason).toBe(
    'INVALID_CREDENTIALS',
  );
  server.clock.advance(5 * MINUTE + 1);
  const change = `mutation { changePassword(currentPassword: "", newPassword: "${PASSWORD}") { accessToken } }`;
  const refreshed = await server.refresh(old);
  const fresh = await server.signInWith();
  expect(await server.ask(refreshed, change)).toBe(STALE);
  expect(await server.ask(refreshed, ENROL, { password: 'anything' })).toBe(STALE);
  expect(await server.link(refreshed, await server.visit('github'))).toBe(STALE);

  server.clock.advance(4 * MINUTE);
  const { otp, session } = await addFactor(server, fresh);
  server.clock.advance(MINUTE);
  expect(await server.ask(session, change)).toBe(STALE);
  const stepped = await server.ask(session, `mutation { stepUp(code: "${otp()}") { accessToken } }`);
  expect(await server.ask(stepped, change)).toBe(STALE);

  const changed = await server.ask(await server.finish({ otp: otp(), ...(await server.visit()) }), change);
  expect(await server.ask(changed, '{ hasPassword }')).toBe(true);
  expect(await server.ask(changed, change)).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
});

test('unlinking leaves a way in, and ends the other sessions', async () => {
  const server = await withProviders();
  const session = await server.signInWith('sso');
  const [{ id }] = await server.ask(session, '{ identities { id } }');
  expect(await server.ask(session, UNLINK, { id })).toBe('CONFLICT LAST_SIGN_IN_METHOD');
  const stranger = await server.signUp('cy@example.com');
  expect(await server.ask(stranger, UNLINK, { id, password: PASSWORD })).toBe(false);

  const linked = await server.link(session, await server.visit('github'));
  const [other, pending] = [await server.signInWith('github'), await server.visit('github')];
  expect(await server.whoIs(other)).toBe('ann@example.com');
  expect(await server.ask(session, UNLINK, linked)).toBe(true);
  expect([await server.whoIs(other), await providersOf(server, session)]).toEqual([
    'UNAUTHENTICATED',
    ['sso'],
  ]);
  expect((await server.finish(pending)).account.email).toBe('bob@example.com');
  expect((await server.events()).filter(({ event }) => event.startsWith('PROVIDER'))).toEqual([
    { event: 'PROVIDER_LINKED', provider: 'github', subject: '583231' },
    { event: 'PROVIDER_UNLINKED', provider: 'github', subject: '583231' },
  ]);
});

test("a reset gives a first password, and keeps only the identities with the account's own address", async () => {
  const server = await withProviders();
  await server.link(await server.signInWith('sso'), await server.visit('github'));
  await resetPassword(server, 'ann@example.com');
  expect(await providersOf(server, await server.signIn())).toEqual(['sso']);
  expect((await server.signInWith('github')).account.email).toBe('bob@example.com');
});

test('a reset unlinks while `providers` is off too', async () => {
  const env = { DATABASE_URL: `sqlite:${join(tempFolder(), 'test.db')}` };
  const server = await withProviders({}, env);
  await server.link(await server.signUp(), { ...(await server.visit('github')), password: PASSWORD });
  expect(await server.whoIs(await server.signInWith('github'))).toBe('ann@example.com');
  await resetPassword(await withProviders({ accounts: { providers: undefined } }, env), 'ann@example.com');
  expect(await providersOf(server, await server.signIn())).toEqual([]);
});

test('`onCreate` runs for a first sign-in, and its failure leaves no account and the code unspent', async () => {
  const calls = [];
  function onCreate({ email }, { via }) {
    if (calls.push([email, via]) === 1) throw new Error('Not yet.');
  }
  const server = await withProviders({ accounts: { onCreate } });
  const returned = await server.visit('github');
  expect(await server.finish(returned)).toBe('INTERNAL_SERVER_ERROR');
  expect(await providersOf(server, await server.finish(returned))).toEqual(['github']);
  await server.signInWith('github');
  expect(calls).toEqual(Array(2).fill(['bob@example.com', 'provider']));
});

test('without `providers` there is no such field', async () => {
  const { errors } = await (await startAccounts()).execute('{ hasPassword }');
  expect(errors[0].message).toMatch(/Cannot query field "hasPassword"/);
});

test("a project's own identities, unlinkProvider and AccountIdentity keep their meaning", async () => {
  const server = await withProviders({
    typeDefs: `type AccountIdentity { id: Int! }
      type Query { identities: [AccountIdentity!]! @public }
      type Mutation { unlinkProvider: String @public }`,
    resolvers: { Query: { identities: () => [{ id: 1 }] }, Mutation: { unlinkProvider: () => 'own' } },
  });
  expect(await server.ask(null, '{ identities { id } }')).toEqual([{ id: 1 }]);
  expect(await server.ask(null, 'mutation { unlinkProvider }')).toBe('own');
  expect(await server.ask(null, '{ __type(name: "AccountIdentity") { fields { name } } }')).toEqual({
    fields: [{ name: 'id' }],
  });
  const session = await server.signInWith();
  expect(await server.ask(session, '{ hasPassword }')).toBe(false);
  expect(await server.link(session, await server.visit('github'))).toMatchObject({ provider: 'github' });
});
