import { randomUUID } from 'node:crypto';
import { sql, type Call } from '../call.js';

/** A change is listed for this long after it is written, which is well over the time that it can take to commit. */
export const RECENT_MS = 120_000;

/** The database's own time, which every process agrees on. */
function nowIn({ data }: Call): string {
  const { dialect } = data.em.getKnex().client as { dialect: string };
  return dialect === 'postgresql'
    ? 'cast(extract(epoch from statement_timestamp()) * 1000 as bigint)'
    : '(unixepoch() * 1000)';
}

/** Rows are only added, so that writers never wait for each other here. */
export async function logChange(call: Call, accountId: string): Promise<void> {
  await sql(
    call,
    `insert into gatewright_account_changes (id, account_id, changed_at) values (?, ?, ${nowIn(call)})`,
    [randomUUID(), accountId],
  );
}

export function recentChanges(call: Call): Promise<{ id: string; account_id: string }[]> {
  return sql(
    call,
    `select id, account_id from gatewright_account_changes where changed_at > ${nowIn(call)} - ${RECENT_MS}`,
  );
}

export async function hasChanged(call: Call, accountId: string): Promise<boolean> {
  const text = 'select id from gatewright_account_changes where account_id = ? limit 1';
  return (await sql(call, text, [accountId])).length > 0;
}

/** A deleted account's last changes stay, as the only sign that its id was ever an account's. */
export async function sweepChanges(call: Call): Promise<void> {
  await sql(
    call,
    `delete from gatewright_account_changes
     where changed_at < ${nowIn(call)} - ${RECENT_MS} and account_id in (select id from gatewright_accounts)`,
  );
}
