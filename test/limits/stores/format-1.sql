-- The first format of the database store, which every later release must open. Never change this file.
-- Each allowance was charged 3 of 10 in ten minutes, at the start of 2100.
create table gatewright_versions (part varchar(64) primary key, version integer not null);
insert into gatewright_versions values ('limits', 1);
create table gatewright_limits (id text primary key, state text not null, expires_at bigint not null);
create index gatewright_limits_expiry on gatewright_limits (expires_at);
insert into gatewright_limits values
  ('CONCURRENT:ann', '[4102444800000,3,77]', 4102445400000),
  ('FIXED_WINDOW:ann', '[4102444800000,3]', 4102445400000),
  ('LEAKY_BUCKET:ann', '[4102444800000,1800000,10,4102444800000]', 4102444980000),
  ('SLIDING_WINDOW:ann', '[4102444800000,3]', 4102445400000),
  ('TOKEN_BUCKET:ann', '[4102444800000,1800000,10,4102444800000]', 4102444980000);
