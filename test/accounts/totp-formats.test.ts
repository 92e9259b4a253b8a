import { createSecretKey } from 'node:crypto';
import { stepOf } from '../../src/accounts/totp/codes.js';
import { Vault } from '../../src/accounts/totp/vault.js';

const SEED = Buffer.from('12345678901234567890');

// RFC 6238, appendix B, for SHA-1. A 6-digit code is the end of the 8-digit one.
test.each([
  [59, 0x1, '94287082'],
  [1111111109, 0x23523ec, '07081804'],
  [1111111111, 0x23523ed, '14050471'],
  [1234567890, 0x273ef07, '89005924'],
  [2000000000, 0x3f940aa, '69279037'],
  [20000000000, 0x27bc86aa, '65353130'],
])('the vector for second %d holds for one step either side', (seconds, step, code) => {
  const at = (offset) => stepOf(SEED, code.slice(2), (seconds + offset) * 1000);
  expect([-30, 0, 30, 60].map(at)).toEqual([step, step, step, undefined]);
});

test('a secret in the first stored format opens, for its own account alone', () => {
  const vault = new Vault([createSecretKey(Buffer.from('the secret'))]);
  const sealed = 'v1.d363199637949cfa.gLlQYYPt_TI34WEHmTvbtx8B8rBdEYeFiIBMpZmQVJg2wHUorp4-K9WQqszYpB2d';
  expect(vault.open('ann', sealed)).toEqual(SEED);
  expect(vault.open('bob', sealed)).toBeUndefined();
  expect(vault.open('ann', sealed.slice(0, 30))).toBeUndefined();
});
