import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { apiError } from '../../platform/errors.js';
import type { Accounts } from '../core.js';
import { normalEmail } from '../email.js';
import { appNameOf } from '../options.js';

const MIN_LENGTH = 8;
const MAX_LENGTH = 256;
const LIST = '@zxcvbn-ts/language-common/src/passwords.json';

/** One string, a password a line: a set, or the package's own export, would hold ten times the memory. */
let common: string | undefined;

async function isCommon(password: string): Promise<boolean> {
  if (common === undefined) {
    const all = JSON.parse(await readFile(createRequire(import.meta.url).resolve(LIST), 'utf8')) as string[];
    common = ['', ...all.filter((each) => each.length >= MIN_LENGTH), ''].join('\n');
  }
  return !password.includes('\n') && common.includes(`\n${password}\n`);
}

/** Throws unless this may be the new password of that address. */
export async function assertAcceptable(accounts: Accounts, password: string, email: string): Promise<void> {
  const refusal = (reason: string, message: string) => apiError('BAD_USER_INPUT', message, { reason });
  const { minLength = MIN_LENGTH } = accounts.options.passwords ?? {};
  // No character takes eight units in any form, so this cuts only what is too long anyway.
  const normal = password.slice(0, 8 * MAX_LENGTH).normalize('NFC');
  const { length } = [...normal];
  if (length < minLength)
    throw refusal('PASSWORD_TOO_SHORT', `A password needs at least ${minLength} characters.`);
  if (length > MAX_LENGTH)
    throw refusal('PASSWORD_TOO_LONG', `A password has at most ${MAX_LENGTH} characters.`);

  const lower = normal.toLowerCase();
  const address = normalEmail(email);
  const obvious = [address, address.split('@')[0], appNameOf(accounts.options).toLowerCase()];
  const isRepetition = /^(.{1,4})\1+$/su.test(lower);
  if (obvious.includes(lower) || isRepetition || (await isCommon(lower)))
    throw refusal('PASSWORD_TOO_COMMON', 'That password is too easy to guess. Choose another.');
}
