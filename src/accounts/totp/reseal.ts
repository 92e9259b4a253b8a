import { aside, sql } from '../call.js';
import type { Accounts } from '../parts.js';
import { vault } from './vault.js';

const BATCH = 200;

interface Row {
  readonly account_id: string;
  readonly sealed_secret: string;
}

/** Gives the number of secrets that no key opens. They are left as they are, for the right key to open later. */
async function resealTable(accounts: Accounts, table: string): Promise<number> {
  const keys = accounts.use(vault);
  let unopened = 0;
  for (let after: string | undefined = ''; after !== undefined;) {
    after = await aside(accounts.database, {}, async (call): Promise<string | undefined> => {
      const rows = await sql<Row>(
        call,
        `select account_id, sealed_secret from ${table}
         where account_id > ? and sealed_secret not like ? order by account_id limit ${BATCH}`,
        [after, `${keys.currentLabel}%`],
      );
      for (const { account_id: id, sealed_secret: sealed } of rows) {
        const secret = keys.open(id, sealed);
        if (!secret) unopened++;
        else {
          // The condition spares a factor that its owner has replaced meanwhile.
          await sql(
            call,
            `update ${table} set sealed_secret = ? where account_id = ? and sealed_secret = ?`,
            [keys.seal(id, secret), id, sealed],
          );
        }
      }
      return rows[BATCH - 1]?.account_id;
    });
  }
  return unopened;
}

/** Moves secrets to the present `JWT_SECRET`, so that its forerunner can be dropped. Counts the factors left behind. */
export async function reseal(accounts: Accounts): Promise<number> {
  await resealTable(accounts, 'gatewright_totp_enrolments');
  return resealTable(accounts, 'gatewright_totp_factors');
}
