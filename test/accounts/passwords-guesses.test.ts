import { expect, test } from '@jest/globals';
import {
  describeOnDatabases,
  describeWith,
  newPostgresDatabase,
  startRedis,
  tempFolder,
} from '../support/services.js';
import { NEXT, outcome, PASSWORD, startSite } from './passwords-support.js';

const WRONG = 'UNAUTHENTICATED INVALID_CREDENTIALS';

/** How many of `count` calls at once had each outcome. */
async function atOnce(count, call) {
  const counts = {};
  for (const result of await Promise.all(Array.from({ length: count }, (_, i) => call(i))))
    counts[outcome(result)] = (counts[outcome(result)] ?? 0) + 1;
  return counts;
}

describeOnDatabases('limits on guessing', (newDatabase) => {
  async function open() {
    const site = await startSite({ env: { DATABASE_URL: await newDatabase() } });
    return { ...site, session: await site.signUp() };
  }

  test('count failures only, exactly, and alike for an unknown address', async () => {
    const site = await open();
    expect(await atOnce(12, () => site.signIn())).toEqual({ ok: 12 });
    for (const email of ['ann@example.com', 'bob@example.com']) {
      const guess = (i) => site.signIn(NEXT, { email: i % 2 ? email : ` ${email.toUpperCase()}` });
      expect(await atOnce(12, guess)).toEqual({ [WRONG]: 5, RATE_LIMITED: 7 });
    }
    expect((await site.signIn()).errors[0].extensions).toEqual({ code: 'RATE_LIMITED', retryAfter: 900 });
    expect(outcome(await site.signIn(PASSWORD, { ip: '198.51.100.1' }))).toBe('ok');
    site.clock.advance('15m');
    expect(outcome(await site.signIn())).toBe('ok');
  });

  test('many addresses together keep the owner out only briefly, and not from a familiar one', async () => {
    const site = await open();
    await site.signIn();
    expect(await atOnce(24, (i) => site.signIn(NEXT, { ip: `198.51.100.${i}` }))).toEqual({
      [WRONG]: 20,
      RATE_LIMITED: 4,
    });
    expect(outcome(await site.signIn())).toBe('ok');
    const away = () => site.signIn(PASSWORD, { ip: '192.0.2.1' });
    expect((await away()).errors[0].extensions.retryAfter).toBe(120);
    site.clock.advance('2m');
    expect(outcome(await away())).toBe('ok');
  });

  test('a reset lets the owner straight back in', async () => {
    const site = await open();
    expect(await atOnce(6, () => site.signIn(NEXT))).toEqual({ [WRONG]: 5, RATE_LIMITED: 1 });
    await site.reset(await site.resetToken());
    expect(outcome(await site.signIn(NEXT))).toBe('ok');
  });

  test('cover changePassword', async () => {
    const site = await open();
    expect(await atOnce(7, () => site.change(site.session, NEXT, NEXT))).toEqual({
      [WRONG]: 5,
      RATE_LIMITED: 2,
    });
  });
});

test('one address cannot try a password on many accounts', async () => {
  const site = await startSite();
  expect(await atOnce(53, (i) => site.signIn(NEXT, { email: `u${i}@example.com` }))).toEqual({
    [WRONG]: 50,
    RATE_LIMITED: 3,
  });
});

describeWith(['redis-server', 'postgres'], 'limits on guessing in Redis', () => {
  test('are shared by instances', async () => {
    const env = { REDIS_URL: (await startRedis()).url, DATABASE_URL: await newPostgresDatabase() };
    const sites = [await startSite({ env }), await startSite({ env })];
    expect(await atOnce(16, (i) => sites[i % 2].signIn(NEXT))).toEqual({ [WRONG]: 5, RATE_LIMITED: 11 });
  });
});

describeWith(['redis-server'], 'limits on guessing when Redis stops', () => {
  test('keep their count, and let the right password in', async () => {
    const redis = await startRedis();
    const site = await startSite({
      env: { REDIS_URL: redis.url, DATABASE_URL: `sqlite:${tempFolder()}/test.db` },
    });
    await site.signUp();
    expect(await atOnce(3, () => site.signIn(NEXT))).toEqual({ [WRONG]: 3 });
    await redis.kill();
    expect(outcome(await site.signIn())).toBe('ok');
    expect(await atOnce(5, () => site.signIn(NEXT))).toEqual({ [WRONG]: 2, RATE_LIMITED: 3 });
  });
});
