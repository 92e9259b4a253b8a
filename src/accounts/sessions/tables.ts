import type { OwnTables } from '../host.js';

const CREATE = `
  create table gatewright_sessions (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    mfa integer not null,
    ip text,
    user_agent text,
    created_at bigint not null,
    refreshed_at bigint not null,
    expires_at bigint not null
  );
  create index gatewright_sessions_account on gatewright_sessions (account_id);
  create index gatewright_sessions_expiry on gatewright_sessions (expires_at);

  create table gatewright_refresh_tokens (
    hash varchar(64) not null primary key,
    session_id varchar(36) not null references gatewright_sessions (id) on delete cascade,
    used_at bigint
  );
  create index gatewright_refresh_tokens_session on gatewright_refresh_tokens (session_id);

  create table gatewright_account_changes (
    id varchar(36) not null primary key,
    account_id varchar(36) not null,
    changed_at bigint not null
  );
  create index gatewright_account_changes_account on gatewright_account_changes (account_id);
  create index gatewright_account_changes_time on gatewright_account_changes (changed_at)`;

export const SESSION_TABLES: OwnTables = {
  part: 'accounts-sessions',
  migrations: [{ sqlite: CREATE, postgresql: CREATE }],
};

/** PostgreSQL gives a bigint as text. */
export type Time = number | string;

export interface SessionRow {
  readonly id: string;
  readonly account_id: string;
  readonly mfa: number;
  readonly ip: string | null;
  readonly user_agent: string | null;
  readonly created_at: Time;
  readonly refreshed_at: Time;
  readonly expires_at: Time;
}
