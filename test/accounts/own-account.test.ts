import { defineEntity, p } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { Account } from 'gatewright';
import { problems } from '../support/server.js';
import { describeOnDatabases, eventually, tempFolder } from '../support/services.js';
import { codeAt, outcome, stored } from './factors.js';
import { PASSWORD, startAccounts } from './support.js';

const [ANN, NEW, BOB] = ['ann@example.com', 'new@example.com', 'bob@example.com'];
const BAD_TOKEN = 'BAD_USER_INPUT INVALID_TOKEN';
const Order = defineEntity({
  name: 'Order',
  properties: { id: p.integer().primary(), buyer: () => p.manyToOne(Account) },
});

async function open(env = {}) {
  const [tokens, notices] = [[], []];
  const server = await startAccounts(
    {
      entities: [Order],
      typeDefs: `type Query { orders: Int @public }
        type Mutation { order: Boolean @auth, cancel: Int @auth, passwordless: Session @public }`,
      resolvers: {
        Query: { orders: (_, __, { em }) => em.count(Order) },
        Mutation: {
          order: (_, __, { em, viewer }) => Boolean(em.create(Order, { buyer: viewer.id })),
          cancel: (_, __, { em }) => em.nativeDelete(Order, {}),
          passwordless: async (_, __, { accounts }) =>
            accounts.startSession(await accounts.create({ email: ANN, emailVerified: true })),
        },
      },
      mail: { send: (mail) => notices.push(mail) },
      accounts: { changeEmail: true, deleteOwnAccount: true, mail: { send: (mail) => tokens.push(mail) } },
    },
    env,
  );
  const ask = async (as, field) => outcome(await server.call(as, `mutation { ${field} }`));
  async function mailed(to, kind = 'verification') {
    const mail = await eventually(() => tokens.find((each) => each.to === to && each.kind === kind));
    return tokens.splice(tokens.indexOf(mail), 1)[0].token;
  }
  return Object.assign(server, {
    notices,
    ask,
    mailed,
    change: (as, email, password = PASSWORD, code = '') =>
      ask(as, `changeEmail(newEmail: "${email}", password: "${password}", code: "${code}")`),
    verify: (as, token) => ask(as, `verifyEmail(token: "${token}")`),
    remove: (as, password = PASSWORD, code = '') =>
      ask(as, `deleteOwnAccount(password: "${password}", code: "${code}")`),
  });
}

describeOnDatabases("one's own account", (newDatabase) => {
  test('a new address takes over once its owner has verified it', async () => {
    const server = await open({ DATABASE_URL: await newDatabase() });
    const [ann, bob] = [await server.signUp(), await server.signUp(BOB)];
    await server.ask(null, `requestPasswordReset(email: "${ANN}")`);
    const reset = await server.mailed(ANN, 'reset');

    expect(await server.change(ann, 'typo@example.com')).toBe(true);
    const mistyped = await server.mailed('typo@example.com');
    expect(await server.change(ann, ' New@Example.com')).toBe(true);
    const token = await server.mailed(NEW);
    expect(await server.verify(ann, mistyped)).toBe(BAD_TOKEN);
    for (const as of [null, bob])
      expect(await server.verify(as, token)).toBe('UNAUTHENTICATED SESSION_REQUIRED');
    expect(await server.ask(null, `resetPassword(token: "${token}", newPassword: "x")`)).toBe(BAD_TOKEN);
    expect(await server.whoIs(ann)).toBe(ANN);

    expect(await server.verify(ann, token)).toBe(true);
    expect(outcome(await server.call(ann, '{ me { email emailVerified } }'))).toEqual({
      email: NEW,
      emailVerified: true,
    });
    expect(await server.verify(ann, token)).toBe(BAD_TOKEN);
    expect(outcome(await server.trySignIn(ANN))).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
    expect(await server.whoIs(await server.signIn(NEW))).toBe(NEW);
    await eventually(() => server.notices.length === 3);
    expect(server.notices.map(({ to }) => to)).toEqual([ANN, ANN, ANN]);
    expect(server.notices[2].text).toContain(`now has the address ${NEW}`);

    // Even a return to the old address does not bring its tokens back.
    server.clock.advance('31m');
    const again = await server.signIn(NEW);
    const first = await server.mailed(ANN);
    await server.change(again, ANN);
    expect(await server.verify(again, await server.mailed(ANN))).toBe(true);
    expect(await server.verify(again, first)).toBe(BAD_TOKEN);
    expect(await server.ask(null, `resetPassword(token: "${reset}", newPassword: "x")`)).toBe(BAD_TOKEN);
  });

  test('deletion waits for rows and another admin, and then stops every credential on both instances', async () => {
    const env = { DATABASE_URL: await newDatabase() };
    const [server, other] = [await open(env), await open(env)];
    const [ann, bob] = [await server.signUp(), await server.signUp(BOB)];
    const { secret } = await server.ask(ann, 'createApiKey(name: "ci") { secret }');
    const credentials = [ann, secret, server.token({ id: ann.account.id })];
    for (const each of credentials) expect(await other.whoIs(each)).toBe(ANN);

    expect(await server.remove(secret)).toBe('FORBIDDEN');
    expect(await server.remove(ann, 'wrong')).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
    await server.ask(ann, 'order');
    expect(await server.remove(ann)).toBe('CONFLICT ACCOUNT_IN_USE');
    expect([await server.whoIs(ann), await server.ask(ann, 'cancel')]).toEqual([ANN, 1]);
    expect(await server.remove(ann)).toBe(true);
    for (const each of credentials) {
      expect(await server.whoIs(each)).toBe('UNAUTHENTICATED');
      await eventually(async () => (await other.whoIs(each)) === 'UNAUTHENTICATED');
    }
    expect(outcome(await other.tryRefresh(ann))).toBe('UNAUTHENTICATED INVALID');

    // Of two admins who leave at once, one stays.
    const cat = await server.signUp('cat@example.com');
    await stored(env.DATABASE_URL, `update gatewright_accounts set roles = '["ADMIN"]'`);
    const results = await Promise.all([server.remove(bob), server.remove(cat)]);
    expect(results.map(String).sort()).toEqual(['CONFLICT LAST_ADMIN', 'true']);
  });
});

test('only the reader of a taken address learns that it is taken, and a new password cancels a change', async () => {
  const server = await open();
  const [ann] = [await server.signUp(), await server.signUp(BOB), await server.mailed(BOB)];
  expect(await server.change(ann, 'new')).toBe('BAD_USER_INPUT');
  expect(await server.change(ann, 'ANN@example.com')).toBe('BAD_USER_INPUT');
  expect(await server.change(ann, NEW, 'wrong')).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
  expect(await server.change(ann, BOB)).toBe(true);
  expect(await server.verify(ann, await server.mailed(BOB))).toBe('CONFLICT EMAIL_TAKEN');

  await server.change(ann, NEW);
  const fields = `currentPassword: "${PASSWORD}", newPassword: "${PASSWORD}!"`;
  const next = await server.ask(ann, `changePassword(${fields}) { accessToken }`);
  expect(await server.verify(next, await server.mailed(NEW))).toBe(BAD_TOKEN);

  await server.change(next, NEW, `${PASSWORD}!`);
  expect(await server.change(next, 'more@example.com', `${PASSWORD}!`)).toBe('RATE_LIMITED');
  server.clock.advance('25h');
  const later = await server.signIn(ANN, { password: `${PASSWORD}!` });
  expect(await server.verify(later, await server.mailed(NEW))).toBe(BAD_TOKEN);
});

test("a stranger who asks for an address does not use up its owner's changes", async () => {
  const server = await open();
  const [ann, bob] = [await server.signUp(), await server.signUp(BOB)];
  for (let turn = 0; turn < 3; turn++) expect(await server.change(bob, ANN)).toBe(true);
  expect(await server.change(ann, NEW)).toBe(true);
});

test('both ask for the second factor, and for a fresh sign-in where there is no password', async () => {
  const server = await open();
  const first = await server.ask(null, 'passwordless { accessToken }');
  const { secret } = await server.ask(first, 'enrolTotp(password: "") { secret }');
  const code = () => codeAt(secret, server.clock.now());
  const { session } = await server.ask(first, `confirmTotp(code: "${code()}") { session { accessToken } }`);
  expect(await server.change(session, NEW, '')).toBe('UNAUTHENTICATED MFA_REQUIRED');
  expect(await server.remove(session, '')).toBe('UNAUTHENTICATED MFA_REQUIRED');
  server.clock.advance('1m');
  expect(await server.change(session, NEW, '', code())).toBe(true);
  server.clock.advance('6m');
  expect(await server.change(session, NEW, '', code())).toBe('UNAUTHENTICATED FRESH_SIGN_IN_REQUIRED');
  expect(await server.remove(session, '', code())).toBe('UNAUTHENTICATED FRESH_SIGN_IN_REQUIRED');
});

test('neither is there unless it is set, and changeEmail needs a way to tell the old address', async () => {
  const { schema } = await startAccounts();
  expect(Object.keys(schema.getMutationType().getFields()).join()).not.toMatch(/changeEmail|deleteOwn/);
  const accounts = { changeEmail: true, mail: { send() {} } };
  const config = { typeDefs: 'type Query { a: ID @public }', accounts };
  expect((await problems(config, { mode: 'serve', root: tempFolder() })).join()).toContain(
    'accounts.changeEmail: The old address could not be told',
  );
});
