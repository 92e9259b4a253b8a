import { randomInt } from 'node:crypto';
import { sql } from '../core.js';
import type { Actor } from '../host.js';
import { hashToken } from '../secrets.js';
import { normalCode } from './codes.js';

const COUNT = 10;
/** Crockford's base 32, which leaves out letters that look like digits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';

/** 120 random bits: too many to guess from a fast hash, which therefore needs no key that could be lost. */
function newCode(): string {
  const group = (): string => Array.from({ length: 6 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
  return Array.from({ length: 4 }, group).join('-');
}

function hashOf(accountId: string, code: string): string {
  return hashToken(`${accountId} ${normalCode(code)}`);
}

export async function replaceRecoveryCodes(actor: Actor, accountId: string): Promise<string[]> {
  const codes = Array.from({ length: COUNT }, newCode);
  await sql(actor, 'delete from gatewright_recovery_codes where account_id = ?', [accountId]);
  await sql(
    actor,
    `insert into gatewright_recovery_codes (account_id, hash) values ${codes.map(() => '(?, ?)').join(', ')}`,
    codes.flatMap((code) => [accountId, hashOf(accountId, code)]),
  );
  return codes;
}

export async function spendRecoveryCode(actor: Actor, accountId: string, code: string): Promise<boolean> {
  const spent = await sql(
    actor,
    'delete from gatewright_recovery_codes where account_id = ? and hash = ? returning account_id',
    [accountId, hashOf(accountId, code)],
  );
  return spent.length > 0;
}

export async function countRecoveryCodes(actor: Actor, accountId: string): Promise<number> {
  const rows = await sql(actor, 'select 1 from gatewright_recovery_codes where account_id = ?', [accountId]);
  return rows.length;
}
