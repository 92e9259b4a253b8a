import type { Accounts } from '../core.js';
import { verifierOf } from './formats.js';
import { hashQueue } from './hash-queue.js';
import { assertAcceptable } from './rules.js';

/** OWASP's parameters for Argon2id, which is the library's default algorithm. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
const CURRENT = `$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$`;

/** The hash of no password. It costs as much to check as a real one. */
const DECOY = `${CURRENT}${'A'.repeat(22)}$${'A'.repeat(43)}`;

/** Beyond what any system that a hash came from would have taken. */
const MAX_TRIED_LENGTH = 4096;

export function hashPassword(accounts: Accounts, password: string): Promise<string> {
  return accounts
    .use(hashQueue)
    .run(async () => (await import('@node-rs/argon2')).hash(password.normalize('NFC'), COST));
}

/** Fails with `BAD_USER_INPUT` if the password breaks a rule. */
export async function hashNewPassword(accounts: Accounts, password: string, email: string): Promise<string> {
  await assertAcceptable(accounts, password, email);
  return hashPassword(accounts, password);
}

export function isImportableHash(text: string): boolean {
  return verifierOf(text) !== undefined;
}

export function isOutdated(hash: string): boolean {
  return !hash.startsWith(CURRENT);
}

/** With no hash the answer is false, after the same work. */
export async function verifyPassword(accounts: Accounts, password: string, hash = DECOY): Promise<boolean> {
  if (password.length > MAX_TRIED_LENGTH) return false;
  const verify = verifierOf(hash);
  if (!verify) throw new Error('A stored password hash is in no known format.');
  // An imported hash may be of any form of the text. The forms tried depend on the password alone.
  const forms = new Set([password.normalize('NFC'), password, password.normalize('NFD')]);
  return accounts.use(hashQueue).run(async () => {
    for (const form of forms) if (await verify(form)) return true;
    return false;
  });
}
