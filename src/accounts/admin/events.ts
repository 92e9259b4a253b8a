import { parseDuration } from '../../platform/duration.js';
import { aside, sql, type Call } from '../call.js';
import type { Accounts } from '../parts.js';
import { pageOf, type Page, type PageRequest } from './page.js';

const SWEEP_BATCH = 5000;

export interface EventSearch extends PageRequest {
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
  call: Call,
  request: EventSearch,
): Promise<Page<AccountEvent>> {
  async function read(after: string | undefined, limit: number): Promise<AccountEvent[]> {
    const conditions = Object.entries({
      'created_at >= ?': keptSince(accounts),
      'account_id = ?': request.accountId,
      'event = ?': request.event,
      'id < ?': after && Number(after),
    }).filter(([, value]) => value !== undefined && value !== null);
    const rows = await sql<Row>(
      call,
      `select id, event, created_at as "createdAt", account_id as "accountId", actor_id as "actorId", ip, details
        from gatewright_audit where ${conditions.map(([text]) => text).join(' and ')} order by id desc limit ?`,
      [...conditions.map(([, value]) => value), limit],
    );
    return rows.map((row) => ({
      ...row,
      id: String(row.id),
      createdAt: new Date(Number(row.createdAt)).toISOString(),
    }));
  }
  return pageOf(call, request, {
    name: 'account events',
    keyForm: /^\d{1,15}$/,
    keyOf: ({ id }) => id,
    read,
  });
}

/** In batches, so that a shortened retention does not keep SQLite's one connection from sign-ins. */
export async function sweepEvents(accounts: Accounts): Promise<void> {
  for (let count = SWEEP_BATCH; count === SWEEP_BATCH;) {
    const deleted = await aside(accounts.database, {}, (call) =>
      sql(
        call,
        'delete from gatewright_audit where id in (select id from gatewright_audit where created_at < ? limit ?) returning id',
        [keptSince(accounts), SWEEP_BATCH],
      ),
    );
    count = deleted.length;
  }
}
