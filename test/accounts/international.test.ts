import { expect, test } from '@jest/globals';
import { describeOnDatabases } from '../support/services.js';
import { account, accountsProject } from './admin-project.js';
import { NEXT, outcome, PASSWORD, query, startSite } from './passwords-support.js';

const [UNICODE, PUNYCODE] = ['kim@bücher.example', 'kim@xn--bcher-kva.example'];
const SPELLINGS = [
  UNICODE,
  PUNYCODE,
  'KIM@XN--BCHER-KVA.example',
  'kim@bu\u0308cher.example',
  'kim@ｂücher.example',
];

async function opened(site, email, password = PASSWORD) {
  const session = await site.signIn(password, { email });
  return session.errors ? outcome(session) : (await site.run('{ me { email } }', { session })).data.me.email;
}

describeOnDatabases('an internationalised address', (newDatabase) => {
  /** `stored` has addresses as version 0.1 would have kept them, each with its password. */
  async function open(stored = {}) {
    const url = await newDatabase();
    const site = await startSite({ env: { DATABASE_URL: url } });
    for (const [email, password] of Object.entries(stored)) {
      await site.signUp(password, 'old@example.com');
      await query(url, `update gatewright_accounts set email = '${email}' where email = 'old@example.com'`);
    }
    return { ...site, url };
  }

  test('is one account in every spelling, even for sign-ups at once', async () => {
    const site = await open();
    const results = await Promise.all(SPELLINGS.map((email) => site.signUp(PASSWORD, email)));
    expect(results.map(outcome).sort()).toEqual(['CONFLICT', 'CONFLICT', 'CONFLICT', 'CONFLICT', 'ok']);
    for (const email of SPELLINGS) expect(await opened(site, email)).toBe(UNICODE);
    const admin = { viewer: { id: 'root', roles: ['ADMIN'] } };
    const { data } = await site.execute(`{ accounts(search: "${PUNYCODE}") { nodes { email } } }`, admin);
    expect(data.accounts.nodes).toEqual([{ email: UNICODE }]);
  });

  test('that is stored in Punycode opens by any spelling, and cannot be taken again', async () => {
    const site = await open({ [PUNYCODE]: PASSWORD });
    for (const email of SPELLINGS) {
      expect(await opened(site, email)).toBe(PUNYCODE);
      expect(outcome(await site.signUp(PASSWORD, email))).toBe('CONFLICT');
    }
    await site.requestReset(UNICODE);
    expect((await site.mailed('reset')).to).toBe(PUNYCODE);
  });

  test('that is stored twice opens each account by its own spelling, and resets it alone', async () => {
    const site = await open({ [UNICODE]: PASSWORD, [PUNYCODE]: NEXT });
    expect([await opened(site, UNICODE), await opened(site, PUNYCODE, NEXT)]).toEqual([UNICODE, PUNYCODE]);
    expect(await opened(site, PUNYCODE, PASSWORD)).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
    await site.requestReset(PUNYCODE);
    await site.reset((await site.mailed('reset')).token, 'a third long passphrase');
    expect(await opened(site, PUNYCODE, 'a third long passphrase')).toBe(PUNYCODE);
    expect(await opened(site, UNICODE)).toBe(UNICODE);
  });
});

test.each([
  ['kim@xn--ls8h.example', 'kim@xn--ls8h.example'],
  ['kim@xn--example-.com', 'kim@xn--example-.com'],
  ['kim@xn--a.example', 'kim@xn--a.example'],
  ['kim@0x7f.1', 'kim@0x7f.1'],
  ['kim@xn--strae-oqa.example', 'kim@straße.example'],
  ['xn--bcher-kva@ｅxample.com', 'xn--bcher-kva@example.com'],
])('%s is stored as %s, and opens', async (given, stored) => {
  const site = await startSite();
  await site.signUp(PASSWORD, given);
  expect([await opened(site, given), await opened(site, stored)]).toEqual([stored, stored]);
});

test.each(['an account', 'no account'])(
  'spellings share the limits on guesses and mail, with %s',
  async (has) => {
    const site = await startSite();
    if (has === 'an account') await site.signUp(PASSWORD, UNICODE);
    for (const email of SPELLINGS) await site.signIn(NEXT, { email });
    expect(await opened(site, PUNYCODE)).toBe('RATE_LIMITED');
    const answers = [];
    for (const email of SPELLINGS) answers.push(outcome(await site.requestReset(email)));
    expect(answers).toEqual(['ok', 'ok', 'ok', 'RATE_LIMITED', 'RATE_LIMITED']);
  },
);

test('an import refuses a second spelling, of its own lines or of a stored address', async () => {
  const cwd = accountsProject();
  const env = { DATABASE_URL: `sqlite:${cwd}/test.db` };
  await (await startSite({ env })).signUp();
  await query(env.DATABASE_URL, `update gatewright_accounts set email = '${PUNYCODE}'`);
  const refusalOf = async (...emails) =>
    (
      await account(cwd, ['import', '-'], {
        env,
        input: emails.map((email) => JSON.stringify({ email })).join('\n'),
      })
    ).stderr;
  expect(await refusalOf(UNICODE, PUNYCODE)).toContain(`Line 2: The email ${UNICODE} is also on line 1.`);
  expect(await refusalOf(UNICODE)).toContain(`Line 1: An account already has the email ${UNICODE}.`);
});
