import { parseDuration } from '../../platform/duration.js';
import { isoTime, sql, sqlAlone, type Accounts } from '../core.js';
import { pageByKey, type Actor, type KeyedPage, type OwnTables, type PageRequest } from '../host.js';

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

/** Adds to the audit log, in the actor's transaction. `event` is in UPPER_SNAKE, and `details` holds no secret. */
export async function record(
  { clock }: Accounts,
  actor: Actor,
  event: string,
  accountId: string | null,
  details: object = {},
): Promise<void> {
  await sql(
    actor,
    'insert into gatewright_audit (created_at, event, account_id, actor_id, ip, details) values (?, ?, ?, ?, ?, ?)',
    [
      Math.floor(clock.now()),
      event,
      accountId,
      bounded(actor.viewer?.id),
      bounded(actor.request?.ip),
      boundedJson(details),
    ],
  );
}

const SWEEP_BATCH = 5000;

interface EventSearch extends PageRequest {
  readonly accountId?: string | null;
  readonly event?: string | null;
}

interface AccountEvent {
  readonly id: string;
  readonly event: string;
  readonly createdAt: string;
  readonly accountId: string | null;
  readonly actorId: string | null;
  readonly ip: string | null;
  readonly details: string;
}

type Row = Omit<AccountEvent, 'id' | 'createdAt'> & Record<'id' | 'createdAt', string | number>;

function keptSince({ options: { auditRetention = '90d' }, clock }: Accounts): number {
  return Math.floor(clock.now()) - parseDuration(auditRetention)!;
}

export function listEvents(
  accounts: Accounts,
  actor: Actor,
  request: EventSearch,
): Promise<KeyedPage<AccountEvent>> {
  async function read(after: string | undefined, limit: number): Promise<AccountEvent[]> {
    const conditions = Object.entries({
      'created_at >= ?': keptSince(accounts),
      'account_id = ?': request.accountId,
      'event = ?': request.event,
      'id < ?': after && Number(after),
    }).filter(([, value]) => value !== undefined && value !== null);
    const rows = await sql<Row>(
      actor,
      `select id, event, created_at as "createdAt", account_id as "accountId", actor_id as "actorId", ip, details
        from gatewright_audit where ${conditions.map(([text]) => text).join(' and ')} order by id desc limit ?`,
      [...conditions.map(([, value]) => value), limit],
    );
    return rows.map((row) => ({
      ...row,
      id: String(row.id),
      createdAt: isoTime(row.createdAt),
    }));
  }
  return pageByKey(actor.data.em, request, {
    name: 'account events',
    keyForm: /^\d{1,15}$/,
    keyOf: ({ id }) => id,
    read,
  });
}

/** In batches, so that a shortened retention does not keep SQLite's one connection from sign-ins. */
export async function sweepEvents(accounts: Accounts): Promise<void> {
  for (let count = SWEEP_BATCH; count === SWEEP_BATCH;) {
    const deleted = await sqlAlone(
      accounts,
      'delete from gatewright_audit where id in (select id from gatewright_audit where created_at < ? limit ?) returning id',
      [keptSince(accounts), SWEEP_BATCH],
    );
    count = deleted.length;
  }
}
