import type { OwnTables } from '../../data/migrate/own-tables.js';
import { sql, type Call } from '../call.js';
import type { Accounts } from '../parts.js';

const MAX_TEXT = 256;
const MAX_ITEMS = 32;
const MAX_DETAILS = 2048;

/** No column refers to an account, since an event outlives it. */
function create(serial: string): string {
  return `create table gatewright_audit (
    id ${serial},
    created_at bigint not null,
    event varchar(64) not null,
    account_id varchar(36),
    actor_id text,
    ip text,
    details text not null
  );
  create index gatewright_audit_account on gatewright_audit (account_id, id);
  create index gatewright_audit_event on gatewright_audit (event, id);
  create index gatewright_audit_time on gatewright_audit (created_at)`;
}

export const AUDIT_TABLES: OwnTables = {
  part: 'accounts-admin',
  migrations: [
    {
      sqlite: create('integer not null primary key autoincrement'),
      postgresql: create('bigserial primary key'),
    },
  ],
};

/** Text that both databases can store, whoever wrote it. */
function bounded(text: string | undefined): string | null {
  return text?.slice(0, MAX_TEXT).replace(/[\p{Cc}\p{Cs}]/gu, '\uFFFD') ?? null;
}

function boundedJson(details: object): string {
  const json = JSON.stringify(details, (_, value: unknown) => {
    if (typeof value === 'string') return bounded(value);
    return Array.isArray(value) ? (value as unknown[]).slice(0, MAX_ITEMS) : value;
  });
  return json.length <= MAX_DETAILS ? json : '{"truncated":true}';
}

/** Adds to the audit log, in the call's transaction. `event` is in UPPER_SNAKE, and `details` holds no secret. */
export async function record(
  { clock }: Accounts,
  call: Call,
  event: string,
  accountId: string | null,
  details: object = {},
): Promise<void> {
  await sql(
    call,
    'insert into gatewright_audit (created_at, event, account_id, actor_id, ip, details) values (?, ?, ?, ?, ?, ?)',
    [
      Math.floor(clock.now()),
      event,
      accountId,
      bounded(call.viewer?.id),
      bounded(call.request?.ip),
      boundedJson(details),
    ],
  );
}
