import { expect, test } from '@jest/globals';
import { eventually } from '../support/services.js';
import { startSmtp } from '../support/smtp.js';
import { ANN, NEXT, outcome, PASSWORD, startSite } from './passwords-support.js';

const failure = (site) => eventually(() => site.logs.find(({ msg }) => msg === 'A mail was not sent.'));

test('an SMTP server receives the reset mail, whose link works', async () => {
  const { received, url } = await startSmtp();
  const mail = { from: 'Shop <hello@shop.example>', resetUrl: 'https://shop.example/reset#{token}' };
  const site = await startSite({ mode: 'serve', env: { SMTP_URL: url }, name: 'Shop', mail });
  await site.signUp(PASSWORD, ANN, { name: '<a href="x">Click</a>' });
  await site.requestReset();
  await eventually(() => received.length === 2);
  const { to, body } = received.find((each) => each.body.includes('Subject: Reset your password for Shop'));
  expect(to).toEqual([ANN]);
  expect(body).toContain('From: Shop <hello@shop.example>');
  expect(body).toContain('Content-Type: text/plain');
  expect(JSON.stringify(received)).not.toContain('Click');
  const [, token] = /https:\/\/shop\.example\/reset#(\S+)/.exec(body);
  expect([await site.reset(token), await site.signIn(NEXT)].map(outcome)).toEqual(['ok', 'ok']);
  expect(JSON.stringify(site.logs)).not.toMatch(/gw[pv]_|p@ss|p%40ss|kettle|plum/);
});

test('where TLS is required, nothing goes to a server without it', async () => {
  const { received, url } = await startSmtp();
  const site = await startSite({ env: { SMTP_URL: `${url}?requireTLS=true` }, mail: {} });
  await site.signUp();
  expect((await failure(site)).cause).toContain('STARTTLS');
  expect(received).toEqual([]);
});

test.each(['?requireTLS=false', ''])(
  'where TLS is optional (%p), a server that offers it gets it',
  async (search) => {
    const { received, logins, url } = await startSmtp({ disabledCommands: [] });
    await (await startSite({ env: { SMTP_URL: url + search }, mail: {} })).signUp();
    await eventually(() => received.length === 1);
    expect(logins).toEqual(['encrypted']);
  },
);

test.each([
  ['smtp:', '?requireTLS=true'],
  ['smtps:', ''],
  ['smtps:', '?requireTLS=false'],
])('where TLS is not optional (%s%s), the certificate must verify', async (protocol, search) => {
  const { logins, url } = await startSmtp({ disabledCommands: [], secure: protocol === 'smtps:' });
  const site = await startSite({ env: { SMTP_URL: url.replace('smtp:', protocol) + search }, mail: {} });
  await site.signUp();
  expect((await failure(site)).cause).toContain('certificate');
  expect(logins).toEqual([]);
});

test('the answer does not wait for the sender, whose failure is logged without the token', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const send = ({ token }) => held.then(() => Promise.reject(new Error(`Refused ${token}`)));
  // In these links, the token is only part of a word.
  const links = {
    verifyUrl: 'https://shop.example/verify-{token}',
    resetUrl: 'https://shop.example/?to=%2F{token}',
  };
  const site = await startSite({ mode: 'serve', mail: { send, ...links } });
  expect([await site.signUp(), await site.requestReset()].map(outcome)).toEqual(['ok', 'ok']);
  release();
  expect((await failure(site)).cause).toBe('Refused [token]');
});

test('with no way to send, dev logs the mail and serve says so', async () => {
  const dev = await startSite({ mail: {} });
  await dev.signUp();
  const [token] = await eventually(() => /gwv_[\w-]+/.exec(JSON.stringify(dev.logs)));
  expect(outcome(await dev.verify(token))).toBe('ok');

  const serve = await startSite({ mode: 'serve', mail: {} });
  const session = await serve.signUp();
  for (const result of [await serve.requestReset(), await serve.resend(session)])
    expect(outcome(result)).toBe('SERVICE_UNAVAILABLE MAIL_NOT_CONFIGURED');
  expect(JSON.stringify(serve.logs)).toContain('Set SMTP_URL or accounts.mail.send.');
  expect(JSON.stringify(serve.logs)).not.toContain('gwv_');
});

test('a bad SMTP_URL or link stops the start, and the URL is not repeated', async () => {
  for (const SMTP_URL of ['http://u:hunter2@127.0.0.1', 'hunter2', 'smtp://u:hunter2@127.0.0.1?debug=true']) {
    const { message } = await startSite({ env: { SMTP_URL }, mail: {} }).catch((error) => error);
    expect(message).toMatch(/^SMTP_URL must look like/);
    expect(message).not.toContain('hunter2');
  }
  await expect(startSite({ mail: { resetUrl: 'https://shop.example/' } })).rejects.toThrow(
    'with {token} in it',
  );
});

test('one caller cannot ask for mail to many addresses', async () => {
  const site = await startSite();
  const results = await Promise.all(
    Array.from({ length: 22 }, (_, i) => site.requestReset(`u${i}@example.com`)),
  );
  expect(results.map(outcome).filter((each) => each === 'RATE_LIMITED')).toHaveLength(2);
});
