import { randomUUID } from 'node:crypto';
import { GraphQLError } from 'graphql';
import { z } from 'zod';
import { apiError } from '../../platform/errors.js';
import { firstFault, section } from '../../platform/shape.js';
import { Account } from '../account.js';
import { sql, type Accounts } from '../core.js';
import { checkedName, defaultRolesOf } from '../directory.js';
import { canonicalEmail, checkedEmail, spellingsOf } from '../email.js';
import type { Actor } from '../host.js';
import { isImportableHash } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { ACCOUNT_ID } from '../sessions/credential-state.js';
import { record } from './audit.js';
import { checkedRoles } from './feature.js';

const BATCH = 500;
const UNIQUE = ['id', 'email'] as const;
const ID_FORM = 'Expected a UUID in lower case. Leave the id out, and one is made.';

const FIELDS = {
  email: z.string(),
  passwordHash: z.string().refine(isImportableHash, 'Expected a bcrypt, PBKDF2 or Argon2 hash.').nullish(),
  id: z.string(ID_FORM).regex(ACCOUNT_ID, ID_FORM).nullish(),
  name: z.string().nullish(),
  roles: z.array(z.string()).nullish(),
  emailVerified: z.boolean().nullish(),
  disabled: z.boolean().nullish(),
  createdAt: z.iso.datetime({ offset: true }).nullish(),
};
const LINE = section(FIELDS, ['email']);

type Line = z.infer<z.ZodObject<typeof FIELDS>>;

interface ImportedAccount {
  readonly line: number;
  readonly account: Account;
  /** The forms in which an existing account could have its address. */
  readonly spellings: readonly string[];
  readonly passwordHash: string | null | undefined;
}

const fault = (line: number, message: string) => apiError('BAD_USER_INPUT', `Line ${line}: ${message}`);

function parse(text: string, line: number): Line {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's message would quote the line, and so the hash.
    throw fault(line, 'This is not JSON. Write one object a line.');
  }
  const message = firstFault(LINE, value);
  if (message) throw fault(line, message);
  return value as Line;
}

function importedAccount(accounts: Accounts, given: Line, line: number): ImportedAccount {
  try {
    const account = {
      id: given.id ?? randomUUID(),
      email: canonicalEmail(checkedEmail(given.email)),
      name: checkedName(given.name),
      roles: checkedRoles(accounts, given.roles ?? defaultRolesOf(accounts)),
      emailVerified: given.emailVerified ?? false,
      mfaEnabled: false,
      disabled: given.disabled ?? false,
      createdAt: new Date(given.createdAt ?? accounts.clock.now()),
    };
    return { line, account, spellings: spellingsOf(given.email), passwordHash: given.passwordHash };
  } catch (error) {
    throw error instanceof GraphQLError ? fault(line, error.message) : error;
  }
}

/** Checks JSON lines, as far as it can with no database. */
export function parseImport(accounts: Accounts, text: string): ImportedAccount[] {
  const seen = new Map<string, number>();
  return text.split('\n').flatMap((json, index) => {
    if (json.trim() === '') return [];
    const line = index + 1;
    const entry = importedAccount(accounts, parse(json, line), line);
    for (const key of UNIQUE) {
      const value = `${key} ${entry.account[key]}`;
      if (seen.has(value)) throw fault(line, `The ${value} is also on line ${seen.get(value)}.`);
      seen.set(value, line);
    }
    return entry;
  });
}

async function refuseTaken(actor: Actor, batch: readonly ImportedAccount[]): Promise<void> {
  const taken = await sql<Pick<Account, 'id' | 'email'>>(
    actor,
    'select id, email from gatewright_accounts where id in (?) or email in (?)',
    [batch.map(({ account }) => account.id), batch.flatMap(({ spellings }) => spellings)],
  );
  for (const { line, account, spellings } of batch) {
    const own = { id: [account.id], email: spellings };
    const key = UNIQUE.find((each) => taken.some((row) => own[each].includes(row[each])));
    if (key) throw fault(line, `An account already has the ${key} ${account[key]}.`);
  }
}

/** All or none, since it runs in the actor's transaction. */
export async function importAccounts(
  accounts: Accounts,
  actor: Actor,
  entries: readonly ImportedAccount[],
): Promise<void> {
  for (let start = 0; start < entries.length; start += BATCH) {
    const batch = entries.slice(start, start + BATCH);
    await refuseTaken(actor, batch);
    await actor.data.em.insertMany(
      Account,
      batch.map(({ account }) => account),
    );
    for (const { account, passwordHash } of batch)
      if (passwordHash) await storePassword(actor, account.id, passwordHash);
  }
  await record(accounts, actor, 'ACCOUNTS_IMPORTED', null, { count: entries.length });
}
