import { expect, test } from '@jest/globals';
import { TOTP } from 'otpauth';
import { describeOnDatabases } from '../support/services.js';
import { ANN, NEXT, outcome, PASSWORD, query, startSite } from './passwords-support.js';

const INVALID = 'BAD_USER_INPUT INVALID_TOKEN';

describeOnDatabases('mailed tokens', (newDatabase) => {
  async function open() {
    const url = await newDatabase();
    const site = await startSite({ env: { DATABASE_URL: url } });
    return { ...site, url, session: await site.signUp() };
  }

  test('one verifies the address, once, and does nothing else', async () => {
    const site = await open();
    const { token, to } = await site.mailed('verification');
    expect(to).toBe(ANN);
    expect((await site.me(site.session)).data.me.emailVerified).toBe(false);
    expect(outcome(await site.reset(token))).toBe(INVALID);
    expect([await site.verify(token), await site.verify(token)].map(outcome)).toEqual(['ok', INVALID]);
    expect((await site.me(site.session)).data.me.emailVerified).toBe(true);
    expect((await site.resend(site.session)).data.it).toBe(false);
  });

  test('they expire, and another can be asked for', async () => {
    const site = await open();
    const [{ token }, reset] = [await site.mailed('verification'), await site.resetToken()];
    site.clock.advance('1h');
    expect(outcome(await site.reset(reset))).toBe(INVALID);
    site.clock.advance('23h');
    expect(outcome(await site.verify(token))).toBe(INVALID);
    await site.resend(await site.signIn());
    expect(outcome(await site.verify((await site.mailed('verification')).token))).toBe('ok');
  });

  test('a reset works once, even twice at once, and ends every session and other token', async () => {
    const site = await open();
    const [token, later] = [await site.resetToken(), await site.resetToken()];
    const stored = await query(site.url, "select * from gatewright_mail_tokens where kind = 'reset'");
    expect(stored).toHaveLength(2);
    expect(outcome(await site.reset(token, 'short'))).toBe('BAD_USER_INPUT PASSWORD_TOO_SHORT');
    const both = await Promise.all([site.reset(token), site.reset(token)]);
    expect(both.map(outcome).sort()).toEqual([INVALID, 'ok']);
    expect(outcome(await site.reset(later))).toBe(INVALID);
    for (const result of [
      await site.me(site.session),
      await site.refresh(site.session),
      await site.signIn(PASSWORD),
    ])
      expect(outcome(result)).toMatch(/^UNAUTHENTICATED/);
    expect((await site.me(await site.signIn(NEXT))).data.me.emailVerified).toBe(true);
    for (const secret of [token, PASSWORD, NEXT])
      expect(JSON.stringify([stored, site.logs])).not.toContain(secret);
  });

  test('a reset does not get round a second factor', async () => {
    const { session, ...site } = await open();
    const { data } = await site.run(`mutation { enrolTotp(password: "${PASSWORD}") { secret } }`, {
      session,
    });
    const code = new TOTP({ secret: data.enrolTotp.secret }).generate({ timestamp: site.clock.now() });
    await site.run(`mutation { confirmTotp(code: "${code}") { recoveryCodes } }`, { session });
    expect(outcome(await site.reset(await site.resetToken()))).toBe('ok');
    expect(outcome(await site.signIn(NEXT))).toBe('UNAUTHENTICATED MFA_REQUIRED');
  });

  test('a reset revokes API keys, whether or not the address was proved before', async () => {
    const site = await open();
    for (const password of [PASSWORD, NEXT]) {
      const session = await site.signIn(password);
      const { data } = await site.run('mutation { createApiKey(name: "ci") { secret } }', { session });
      await site.reset(await site.resetToken());
      expect(outcome(await site.me({ accessToken: data.createApiKey.secret }))).toMatch(/^UNAUTHENTICATED/);
    }
  });

  test('a request is answered and limited alike, whether or not there is an account', async () => {
    const site = await open();
    for (const expected of ['ok', 'ok', 'ok', 'RATE_LIMITED']) {
      const known = await site.requestReset(ANN);
      expect(outcome(known)).toBe(expected);
      expect(await site.requestReset('bob@example.com')).toEqual(known);
    }
    await site.close();
    expect(site.inbox.filter(({ kind }) => kind === 'reset').map(({ to }) => to)).toEqual([ANN, ANN, ANN]);
  });

  test('a disabled account is sent nothing, and its tokens do nothing', async () => {
    const site = await open();
    const token = await site.resetToken();
    await query(site.url, 'update gatewright_accounts set disabled = true');
    expect(outcome(await site.reset(token))).toBe(INVALID);
    expect(outcome(await site.signIn())).toBe('UNAUTHENTICATED ACCOUNT_DISABLED');
    expect(outcome(await site.requestReset())).toBe('ok');
    await site.close();
    expect(site.inbox.map(({ kind }) => kind)).toEqual(['verification']);
  });
});
