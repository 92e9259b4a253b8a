// A stack that skipped a guard would look fast, so each must first show that its guards work.
import assert from 'node:assert/strict';
import { checkAnswer } from '../load.js';
import { STACKS } from '../stacks.js';
import { OTHER_ROLE, ROLE, sign } from './tokens.js';

/** The stack under proof differs from the measured one in this alone. */
export const LOW_LIMIT = { max: 3, seconds: 3600 };

export async function prove(name, stack, work, { secret, redis }) {
  const tokenOf = (user, role = ROLE, key = secret) => sign(key, user, role, work.claims?.(0));
  async function send(token) {
    const { query, data } = work.ask(0);
    const response = await globalThis.fetch(stack.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', authorization: `Bearer ${token}` },
      body: JSON.stringify({ query }),
      signal: globalThis.AbortSignal.timeout(20_000),
    });
    return { status: String(response.status), body: await response.text(), data };
  }
  async function spendAllowance(token) {
    for (let i = 0; i < LOW_LIMIT.max; i++) {
      const response = await send(token);
      checkAnswer(response, response.data);
    }
  }
  async function isRefused(token, what, reason) {
    const { body } = await send(token);
    assert.doesNotMatch(body, /(Product|Invoice|Book) \d/, `${name} answered ${what}.`);
    assert.match(body, reason, `${name} refused ${what} for another reason: ${body}`);
  }

  const token = tokenOf('prover');
  await redis.flush();
  await spendAllowance(token);
  const { resolved } = await stack.call('usage');
  const expected = work.byFind ? 0 : work.cached ? 1 : LOW_LIMIT.max;
  assert.equal(resolved, expected, `${name} ran its resolver ${resolved} times.`);

  if (!STACKS[name].hasNoLimit) {
    // A count kept anywhere but in Redis would outlive this, and refuse the next request.
    await redis.flush();
    await spendAllowance(token);
    await isRefused(token, 'a caller over the limit', /too often|rate.?limit/i);
  }

  // This user's answer is now in any cache, which must not give it to a worse token of theirs.
  const response = await send(tokenOf('other'));
  checkAnswer(response, response.data);
  const denied = /not allowed|unauth|forbidden|failed auth/i;
  await isRefused(tokenOf('other', ROLE, `not ${secret}`), 'a forged token', denied);
  await isRefused(tokenOf('other', OTHER_ROLE), 'the wrong role', denied);
}
