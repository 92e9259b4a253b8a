import { createSecretKey, randomUUID } from 'node:crypto';
import { renderSVG } from 'uqr';
import { Vault } from '../../src/accounts/totp/vault.js';
import { project, serve } from '../support/command.js';
import { listen, SECRET } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { bearer, client, codeAt, PASSWORD, signUp, stored } from './factors.js';

const CONFIG = {
  accounts: { name: 'Shop' },
  typeDefs: 'type Query { vault: Int @auth(mfa: true) }',
  resolvers: { Query: { vault: () => 7 } },
};
const WRONG = 'UNAUTHENTICATED INVALID_CODE';
const MISSING = 'UNAUTHENTICATED MFA_REQUIRED';
const NEXT_SECRET = 'another-secret-for-tests-of-more-than-32-bytes';

const proof = (code?, password = PASSWORD) => `password: "${password}"${code ? `, code: "${code}"` : ''}`;
const enrol = (code?, password?) => `mutation { enrolTotp(${proof(code, password)}) { secret uri qrCode } }`;
const confirm = (code) =>
  `mutation { confirmTotp(code: "${code}") { recoveryCodes session { accessToken account { mfaEnabled } } } }`;

/** The outcome of reading a field that needs the second factor, or the error of signing in. */
async function signIn(server, code?, email = 'ann@example.com') {
  const session = await client(server)(
    `mutation { signIn(email: "${email}", ${proof(code)}) { accessToken } }`,
  );
  return session.accessToken ? client(server, bearer(session.accessToken))('{ vault }') : session;
}

async function enrolled(server, email?) {
  const first = await signUp(server, email);
  const { secret } = await first.ask(enrol());
  const now = () => server.clock?.now() ?? Date.now();
  const used = codeAt(secret, now());
  const { recoveryCodes, session } = await first.ask(confirm(used));
  const next = () => (server.clock.advance('60s'), codeAt(secret, now()));
  return {
    id: first.id,
    first,
    secret,
    used,
    recoveryCodes,
    session,
    next,
    ask: client(server, bearer(session.accessToken)),
  };
}

describeOnDatabases('a second factor', (newDatabase) => {
  let url;
  beforeEach(async () => void (url = await newDatabase()));
  const open = (env = {}) => listen(CONFIG, { env: { DATABASE_URL: url, ...env } });

  test('enrolment needs the password, and changes nothing until it is confirmed', async () => {
    const server = await open();
    const { ask } = await signUp(server);
    expect(await ask(confirm('123456'))).toBe('NOT_FOUND');
    expect(await ask(enrol(undefined, 'not the password'))).toBe('UNAUTHENTICATED INVALID_CREDENTIALS');
    expect(await ask('mutation { stepUp(code: "123456") { accessToken } }')).toBe('BAD_USER_INPUT');
    const { secret, uri, qrCode } = await ask(enrol());
    expect(uri).toBe(
      `otpauth://totp/Shop:ann%40example.com?issuer=Shop&secret=${secret}&algorithm=SHA1&digits=6&period=30`,
    );
    expect(await (await fetch(qrCode)).text()).toBe(renderSVG(uri, { border: 4 }));
    expect(await ask(confirm('１２３４５６'))).toBe(WRONG);
    expect(await signIn(server)).toMatch(/MFA_REQUIRED/);
    expect(await ask('{ me { mfaEnabled } }')).toEqual({ mfaEnabled: false });

    await stored(url, `update gatewright_totp_enrolments set expires_at = ${server.clock.now()}`);
    expect(await ask(confirm(codeAt(secret, server.clock.now())))).toBe('NOT_FOUND');
  });

  test('confirming ends earlier sessions, and each code then signs in once', async () => {
    const server = await open();
    const ann = await enrolled(server);
    expect(ann.session.account).toEqual({ mfaEnabled: true });
    expect(await ann.ask('{ vault }')).toBe(7);
    expect(await ann.first.ask('{ me { id } }')).toBe('UNAUTHENTICATED INVALID');
    expect(await signIn(server)).toBe(MISSING);
    expect(await signIn(server, ann.used)).toBe(WRONG);

    const code = ann.next();
    expect(await signIn(server, `${code.slice(0, 3)} ${code.slice(3)}`)).toBe(7);
    expect(await signIn(server, code)).toBe(WRONG);
    expect(await signIn(server, codeAt(ann.secret, server.clock.now() + 120_000))).toBe(WRONG);
    expect(await signIn(server, ann.recoveryCodes[0].toUpperCase())).toBe(7);
    expect(await signIn(server, ann.recoveryCodes[0])).toBe(WRONG);
    expect(await ann.ask('{ recoveryCodesLeft }')).toBe(9);
  });

  test('guessing is limited, and the right password does not reset the count', async () => {
    const server = await open();
    const ann = await enrolled(server);
    for (let count = 0; count < 5; count++) expect(await signIn(server, ann.used)).toBe(WRONG);
    expect(await signIn(server, ann.next())).toBe('RATE_LIMITED');
  });

  test('a new enrolment needs the present factor, and keeps it until it is confirmed', async () => {
    const server = await open();
    const ann = await enrolled(server);
    expect(await ann.ask(enrol())).toBe(MISSING);
    const { secret } = await ann.ask(enrol(ann.next()));
    expect(await signIn(server, ann.next())).toBe(7);
    server.clock.advance('60s');
    const code = codeAt(secret, server.clock.now());
    expect(await signIn(server, code)).toBe(WRONG);

    const { recoveryCodes } = await ann.ask(confirm(code));
    expect(await signIn(server, ann.next())).toBe(WRONG);
    expect(await signIn(server, ann.recoveryCodes[0])).toBe(WRONG);
    expect(await signIn(server, codeAt(secret, server.clock.now()))).toBe(7);
    expect(await signIn(server, recoveryCodes[0])).toBe(7);
  });

  test('a session without the factor steps up, and is replaced', async () => {
    const server = await open();
    const ann = await enrolled(server);
    await stored(url, 'update gatewright_sessions set mfa = 0');
    const other = await open();
    const ask = client(other, bearer(ann.session.accessToken));
    expect(await ask('{ vault }')).toMatch(/MFA_REQUIRED/);
    expect(await ask(`mutation { stepUp(code: "${ann.used}") { accessToken } }`)).toBe(WRONG);
    const { accessToken } = await ask(`mutation { stepUp(code: "${ann.recoveryCodes[0]}") { accessToken } }`);
    expect(await client(other, bearer(accessToken))('{ vault }')).toBe(7);
    expect(await ask('{ me { id } }')).toBe('UNAUTHENTICATED INVALID');
  });

  test('recovery codes are made anew, and the factor is turned off, only with both proofs', async () => {
    const server = await open();
    const ann = await enrolled(server);
    const regenerate = (...args: [string, string?]) =>
      ann.ask(`mutation { regenerateRecoveryCodes(${proof(...args)}) }`);
    const disable = (...args: [string, string?]) =>
      ann.ask(`mutation { disableTotp(${proof(...args)}) { accessToken account { mfaEnabled } } }`);
    for (const change of [regenerate, disable]) {
      expect(await change(ann.used)).toBe(WRONG);
      expect(await change(ann.recoveryCodes[0], 'not the password')).toBe(
        'UNAUTHENTICATED INVALID_CREDENTIALS',
      );
    }
    const fresh = await regenerate(ann.recoveryCodes[0]);
    expect(new Set([...fresh, ...ann.recoveryCodes]).size).toBe(20);
    expect(await signIn(server, ann.recoveryCodes[1])).toBe(WRONG);

    const { accessToken, account } = await disable(fresh[0]);
    expect(account).toEqual({ mfaEnabled: false });
    expect(await ann.ask('{ vault }')).toBe('UNAUTHENTICATED INVALID');
    expect(await client(server, bearer(accessToken))('{ vault }')).toMatch(/MFA_REQUIRED/);
    expect(await client(server, bearer(accessToken))('{ recoveryCodesLeft }')).toBe(0);
  });

  test("nothing is stored in the clear, and one account's secret does not open as another's", async () => {
    const server = await open();
    const ann = await enrolled(server);
    const bob = await enrolled(server, 'bob@example.com');
    const rows = [
      await stored(url, 'select * from gatewright_totp_factors'),
      await stored(url, 'select * from gatewright_recovery_codes'),
    ];
    expect(rows.map(({ length }) => length)).toEqual([2, 20]);
    const text = JSON.stringify([rows, server.logs]).replaceAll('-', '');
    for (const secret of [ann.secret, ...ann.recoveryCodes])
      expect(text).not.toContain(secret.replaceAll('-', ''));

    expect(await signIn(server, bob.recoveryCodes[0])).toBe(WRONG);
    await stored(
      url,
      `update gatewright_totp_factors set sealed_secret = (select sealed_secret from gatewright_totp_factors where account_id = '${bob.id}')`,
    );
    expect(await signIn(server, bob.next())).toBe('SERVICE_UNAVAILABLE');
  });

  test('it outlasts a change of JWT_SECRET, and fails closed while no secret opens it', async () => {
    const ann = await enrolled(await open());
    const code = () => codeAt(ann.secret, Date.now() + 30_000);
    const complaints = ({ logs }) =>
      logs.filter(({ msg }) => /cannot be decrypted.*JWT_SECRET_PREVIOUS/.test(msg));

    const careless = await open({ JWT_SECRET: NEXT_SECRET });
    expect(complaints(careless)).toMatchObject([{ count: 1 }]);
    expect(await signIn(careless)).toBe(MISSING);
    expect(await signIn(careless, code())).toBe('SERVICE_UNAVAILABLE');
    expect(await signIn(careless, ann.recoveryCodes[0])).toBe(7);

    await open({ JWT_SECRET: NEXT_SECRET, JWT_SECRET_PREVIOUS: SECRET });
    const rotated = await open({ JWT_SECRET: NEXT_SECRET });
    expect(complaints(rotated)).toEqual([]);
    expect(await signIn(rotated, code())).toBe(7);
  });

  test('a change of JWT_SECRET reaches every one of many secrets', async () => {
    await open();
    const vaultOf = (secret) => new Vault([createSecretKey(Buffer.from(secret))]);
    const ids = Array.from({ length: 450 }, () => randomUUID());
    const accounts = ids.map((id) => `('${id}', '${id}@example.com', '[]', current_timestamp)`);
    const factors = ids.map((id) => `('${id}', '${vaultOf(SECRET).seal(id, Buffer.from(id))}', 0)`);
    await stored(url, `insert into gatewright_accounts (id, email, roles, created_at) values ${accounts}`);
    await stored(url, `insert into gatewright_totp_factors values ${factors}`);

    await open({ JWT_SECRET: NEXT_SECRET, JWT_SECRET_PREVIOUS: SECRET });
    const rows = await stored(url, 'select * from gatewright_totp_factors');
    const opened = rows.map((row) =>
      vaultOf(NEXT_SECRET).open(row.account_id, row.sealed_secret)?.toString(),
    );
    expect(opened.sort()).toEqual(ids.sort());
  });

  test('a code that two processes get at once works once', async () => {
    const folder = project({
      'gatewright.config.js': `export default { accounts: {}, typeDefs: '${CONFIG.typeDefs}', resolvers: { Query: { vault: () => 7 } } };`,
      'package.json': '{ "type": "module" }',
    });
    const servers = await Promise.all([0, 1].map(() => serve(folder, { DATABASE_URL: url })));
    const ann = await enrolled(servers[0]);
    for (const code of [codeAt(ann.secret, Date.now() + 30_000), ...ann.recoveryCodes.slice(0, 2)]) {
      const outcomes = await Promise.all(servers.map((server) => signIn(server, code)));
      expect(outcomes.sort()).toEqual([7, WRONG]);
    }
  }, 90_000);
});
