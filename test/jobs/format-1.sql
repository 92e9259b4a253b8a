-- The first format of the job tables, which every later release must open. Never change this file.
-- `finished_at` is at the start of 2100, so that no retention has passed.
create table gatewright_versions (part varchar(64) primary key, version integer not null);
insert into gatewright_versions values ('jobs', 1);
create table gatewright_jobs (
  id text primary key, name text not null, state text not null default 'WAITING', data text, starter text,
  due_at bigint not null, attempts integer not null default 0, failures integer not null default 0, claim text,
  leased_until bigint not null default 0, progress text, result text, finished_at bigint
);
create index gatewright_jobs_due on gatewright_jobs (name, due_at) where finished_at is null;
create index gatewright_jobs_finished on gatewright_jobs (finished_at) where finished_at is not null;
create table gatewright_schedules (name text primary key, fired_until bigint not null);
insert into gatewright_jobs values
  ('00000000-0000-4000-8000-000000000001', 'echo', 'WAITING', '"waiting"', '["ann"]', 1, 0, 0, null, 0, null, null, null),
  ('00000000-0000-4000-8000-000000000002', 'echo', 'RUNNING', '"lost four times"', '["ann","key"]', 1, 5, 1, 'a', 1, '1', null, null),
  ('00000000-0000-4000-8000-000000000003', 'echo', 'RUNNING', '"lost five times"', '["ann","Link","7"]', 1, 5, 0, 'b', 1, null, null, null),
  ('00000000-0000-4000-8000-000000000004', 'echo', 'SUCCEEDED', '"done"', 'schedule', 1, 1, 0, null, 0, '100', '{"sent":2}', 4102444800000),
  ('00000000-0000-4000-8000-000000000005', 'retired', 'WAITING', null, null, 1, 0, 0, null, 0, null, null, null);
insert into gatewright_schedules values ('yearly', 1);
