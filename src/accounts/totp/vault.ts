import { createCipheriv, createDecipheriv, hkdfSync, randomBytes, type KeyObject } from 'node:crypto';
import { apiError } from '../../platform/errors.js';
import { ownTransaction, sql, type Accounts } from '../core.js';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

interface VaultKey {
  /** What every text that this key sealed begins with: the format's version and the key's id. */
  readonly label: string;
  readonly key: Buffer;
}

function derive(secret: KeyObject): VaultKey {
  const bytes = Buffer.from(hkdfSync('sha256', secret, '', 'gatewright totp secret v1', 40));
  return { label: `v1.${bytes.toString('hex', 32)}.`, key: bytes.subarray(0, 32) };
}

/**
 * Encrypts TOTP secrets, and the cookie of a provider's sign-in. Each text is bound to its owner, such as an account's
 * id, so one that is copied to another's row does not open.
 */
export class Vault {
  readonly #keys: readonly VaultKey[];

  constructor(secrets: readonly KeyObject[]) {
    this.#keys = secrets.map(derive);
  }

  get #current(): VaultKey {
    if (!this.#keys[0]) throw new Error('A second factor needs JWT_SECRET.');
    return this.#keys[0];
  }

  get currentLabel(): string {
    return this.#current.label;
  }

  seal(owner: string, secret: Buffer): string {
    const { label, key } = this.#current;
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, key, iv).setAAD(Buffer.from(owner));
    const body = Buffer.concat([cipher.update(secret), cipher.final()]);
    return label + Buffer.concat([iv, body, cipher.getAuthTag()]).toString('base64url');
  }

  open(owner: string, sealed: string): Buffer | undefined {
    const found = this.#keys.find(({ label }) => sealed.startsWith(label));
    if (!found) return undefined;
    const bytes = Buffer.from(sealed.slice(found.label.length), 'base64url');
    try {
      const decipher = createDecipheriv(CIPHER, found.key, bytes.subarray(0, IV_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(owner)).setAuthTag(bytes.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]);
    } catch {
      return undefined;
    }
  }
}

export function vault({ secrets }: Accounts): Vault {
  return new Vault(secrets);
}

export const REMEDY =
  'Set JWT_SECRET_PREVIOUS to the JWT_SECRET that was in use before, and restart. Recovery codes still work.';

/** A secret that does not open lets nobody in. */
export function unseal(accounts: Accounts, accountId: string, sealed: string): Buffer {
  const secret = accounts.use(vault).open(accountId, sealed);
  if (secret) return secret;
  accounts.log.error({ accountId }, `An account's TOTP secret cannot be decrypted. ${REMEDY}`);
  throw apiError('SERVICE_UNAVAILABLE', 'Authenticator codes cannot be checked now. Use a recovery code.');
}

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
    after = await ownTransaction(accounts, {}, async (actor): Promise<string | undefined> => {
      const rows = await sql<Row>(
        actor,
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
            actor,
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
