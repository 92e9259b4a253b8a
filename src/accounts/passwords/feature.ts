import { record } from '../admin/audit.js';
import { sql, type Accounts, type Feature } from '../core.js';
import type { Actor } from '../host.js';
import { lockSession } from '../own-account.js';
import { endSessions, openSession } from '../sessions/sessions.js';
import { assertPasswordUnchanged, checkPassword } from './check.js';
import { hashNewPassword } from './hash.js';
import { PASSWORD_TABLES, storePassword } from './store.js';

interface PasswordChange {
  readonly currentPassword: string;
  readonly newPassword: string;
}

/** The caller's own session ends with the rest, since a thief may hold a copy of its tokens. */
async function changePassword(
  accounts: Accounts,
  actor: Actor,
  { currentPassword, newPassword }: PasswordChange,
) {
  const account = await checkPassword(accounts, actor, { id: actor.viewer?.id ?? '' }, currentPassword);
  const hash = await hashNewPassword(accounts, newPassword, account.email);
  await assertPasswordUnchanged(actor, account);
  const id = await lockSession(actor, account.id);
  // Not `viewer.mfa`, which `auth.identify` may have raised for this request alone.
  const [old] = await sql<{ mfa: number }>(actor, 'select mfa from gatewright_sessions where id = ?', [id]);
  await storePassword(actor, account.id, hash);
  await endSessions(accounts, actor, account.id);
  await record(accounts, actor, 'PASSWORD_CHANGED', account.id);
  return openSession(accounts, actor, account, { mfa: old?.mfa === 1 });
}

export const passwords: Feature = {
  sdl: 'passwords',
  tables: PASSWORD_TABLES,
  resolvers: { Mutation: { changePassword } },
};
