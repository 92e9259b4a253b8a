import type { OwnTables } from '../data/migrate/own-tables.js';

// Times are milliseconds since the epoch. `data`, `progress` and `result` are JSON, or null for none.
// `starter` is 'schedule', or JSON: [viewer], [viewer, narrow credential] or [viewer, resource type, resource id].
// `claim` names the attempt that holds a running job, until `leased_until` by the database's clock.
const FIRST = `
  create table gatewright_jobs (
    id text primary key,
    name text not null,
    state text not null default 'WAITING',
    data text,
    starter text,
    due_at bigint not null,
    attempts integer not null default 0,
    failures integer not null default 0,
    claim text,
    leased_until bigint not null default 0,
    progress text,
    result text,
    finished_at bigint
  );
  create index gatewright_jobs_due on gatewright_jobs (name, due_at) where finished_at is null;
  create index gatewright_jobs_finished on gatewright_jobs (finished_at) where finished_at is not null;
  create table gatewright_schedules (name text primary key, fired_until bigint not null)`;

export const JOB_TABLES: OwnTables = { part: 'jobs', migrations: [{ sqlite: FIRST, postgresql: FIRST }] };
