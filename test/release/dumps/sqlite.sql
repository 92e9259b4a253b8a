PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE gatewright_versions (part varchar(64) primary key, version integer not null);
INSERT INTO gatewright_versions VALUES('accounts',1);
INSERT INTO gatewright_versions VALUES('accounts-passwords',1);
INSERT INTO gatewright_versions VALUES('accounts-keys',1);
INSERT INTO gatewright_versions VALUES('accounts-sessions',1);
INSERT INTO gatewright_versions VALUES('accounts-mail',1);
INSERT INTO gatewright_versions VALUES('accounts-totp',1);
INSERT INTO gatewright_versions VALUES('accounts-admin',1);
INSERT INTO gatewright_versions VALUES('resource-tokens',1);
INSERT INTO gatewright_versions VALUES('jobs',1);
INSERT INTO gatewright_versions VALUES('limits',1);
CREATE TABLE gatewright_accounts (
    id varchar(36) not null primary key,
    email varchar(254) not null unique,
    name text,
    roles json not null,
    email_verified integer not null default false,
    mfa_enabled integer not null default false,
    disabled integer not null default false,
    created_at datetime not null
  );
INSERT INTO gatewright_accounts VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','ann@example.com',NULL,'["ADMIN"]',0,1,0,1798204240659);
INSERT INTO gatewright_accounts VALUES('1fe2e34a-85ae-4580-8246-74e4a3b21faf','kim@bücher.example',NULL,'["USER"]',0,0,0,1798204241222);
INSERT INTO gatewright_accounts VALUES('14cf370b-91d6-4d08-88b5-8e348a676abe','kim@xn--bcher-kva.example',NULL,'["USER"]',0,0,0,1798204241324);
CREATE TABLE gatewright_passwords (
  account_id varchar(36) not null primary key references gatewright_accounts (id) on delete cascade,
  hash text not null,
  revision integer not null
);
INSERT INTO gatewright_passwords VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','$argon2id$v=19$m=19456,t=2,p=1$bjAPvqO13RtWENZo/rOhNA$+LzPVVrO9+LLYbi+2LUx0xTCybU6Q/oNiuAicC6XT2w',1);
INSERT INTO gatewright_passwords VALUES('1fe2e34a-85ae-4580-8246-74e4a3b21faf','$argon2id$v=19$m=19456,t=2,p=1$PKL2AqrDxJOOjH34SMHPPA$3QmKJnZOMHW7Iu0hEl9XImwrwbsnStNktDY2OalVZik',1);
INSERT INTO gatewright_passwords VALUES('14cf370b-91d6-4d08-88b5-8e348a676abe','$argon2id$v=19$m=19456,t=2,p=1$UwvC/r8syHZBc0LKpiXFUA$9FQsWfVUwQUTZqcsreK8ZQhuv0RMbk6GXdOljWsH04s',1);
CREATE TABLE gatewright_api_keys (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    hash varchar(64) not null,
    name text not null,
    prefix varchar(16) not null,
    scopes text,
    created_at bigint not null,
    expires_at bigint,
    last_used_at bigint
  );
INSERT INTO gatewright_api_keys VALUES('6f8c2860-493e-4f1c-8d21-f254132643c9','61cb7a53-a440-473a-81e3-84b4f07a3236','b4051e7e4c7b2a4c3371711d40a9be98a79bef7e84e25ecb33895779037fc4c7','ci','gwk_9iCKbq',NULL,1798204241427,NULL,NULL);
INSERT INTO gatewright_api_keys VALUES('83d51a9d-712b-4ee7-882b-69ec3cbd2149','61cb7a53-a440-473a-81e3-84b4f07a3236','169c48f274452db1820a95de473c52c3e034467ec591cba330f1bf6909bd9631','ci','gwk_yWapM8','["notes:read"]',1798204241461,1798290641461,NULL);
CREATE TABLE gatewright_sessions (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    mfa integer not null,
    ip text,
    user_agent text,
    created_at bigint not null,
    refreshed_at bigint not null,
    expires_at bigint not null
  );
INSERT INTO gatewright_sessions VALUES('eae098e2-b7c8-432c-8055-697f3f2b2877','61cb7a53-a440-473a-81e3-84b4f07a3236',1,'127.0.0.1','node',1798204241117,1798204241117,1800796241117);
INSERT INTO gatewright_sessions VALUES('b26ca7db-3467-4af6-b28a-9122eed628d9','1fe2e34a-85ae-4580-8246-74e4a3b21faf',0,'127.0.0.1','node',1798204241228,1798204241228,1800796241228);
INSERT INTO gatewright_sessions VALUES('87082eca-b272-44c5-83f1-ea0afd79eb95','14cf370b-91d6-4d08-88b5-8e348a676abe',0,'127.0.0.1','node',1798204241327,1798204241327,1800796241327);
CREATE TABLE gatewright_refresh_tokens (
    hash varchar(64) not null primary key,
    session_id varchar(36) not null references gatewright_sessions (id) on delete cascade,
    used_at bigint
  );
INSERT INTO gatewright_refresh_tokens VALUES('95bfa3dcfa73185e004c2e8ab1e0b835781b2156604407cd8de77d1939644552','eae098e2-b7c8-432c-8055-697f3f2b2877',NULL);
INSERT INTO gatewright_refresh_tokens VALUES('d8660ce2b774f959480a228b8409f01e26d5a7eb35d75c54e547e28856d75422','b26ca7db-3467-4af6-b28a-9122eed628d9',NULL);
INSERT INTO gatewright_refresh_tokens VALUES('bfae1d744f2d6e518b966208997783ce5535b208e4975ad5518997b27b68a733','87082eca-b272-44c5-83f1-ea0afd79eb95',NULL);
CREATE TABLE gatewright_account_changes (
    id varchar(36) not null primary key,
    account_id varchar(36) not null,
    changed_at bigint not null
  );
INSERT INTO gatewright_account_changes VALUES('5714df5b-e62d-40a1-b8e4-86ee636c759d','61cb7a53-a440-473a-81e3-84b4f07a3236',1798204241000);
INSERT INTO gatewright_account_changes VALUES('952fb4ad-d727-4787-84ac-ba89265f2852','61cb7a53-a440-473a-81e3-84b4f07a3236',1798204241000);
INSERT INTO gatewright_account_changes VALUES('17d85b24-b95b-4447-b669-fe6d19f04524','61cb7a53-a440-473a-81e3-84b4f07a3236',1798204241000);
INSERT INTO gatewright_account_changes VALUES('39916a05-dd35-4726-ab4f-a9fc6ab21199','61cb7a53-a440-473a-81e3-84b4f07a3236',1798204245000);
CREATE TABLE gatewright_mail_tokens (
  hash varchar(64) not null primary key,
  kind varchar(32) not null,
  account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
  email varchar(254) not null,
  expires_at bigint not null
);
INSERT INTO gatewright_mail_tokens VALUES('8e0e5aa3a82e8b83f94a2fceec57d95296c2f241bceca254e95543d4476c62e2','verification','61cb7a53-a440-473a-81e3-84b4f07a3236','ann@example.com',1798290640710);
INSERT INTO gatewright_mail_tokens VALUES('36efad0a3ff71f324d6af8dbc50b5ef11929b28226c851238f264bbfcbd21faf','verification','1fe2e34a-85ae-4580-8246-74e4a3b21faf','kim@bücher.example',1798290641227);
INSERT INTO gatewright_mail_tokens VALUES('03ffdae5a2edfda6f6c4f8974fb5b308081020d75eeeb8b1d04fc3412e53be5f','verification','14cf370b-91d6-4d08-88b5-8e348a676abe','kim@xn--bcher-kva.example',1798290641327);
CREATE TABLE gatewright_totp_factors (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    sealed_secret text not null,
    last_step bigint not null,
    primary key (account_id)
  );
INSERT INTO gatewright_totp_factors VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','v1.ad56b36f978ce119.lHxjC6MFloiAIw80AEJZCWWBk-vrsyZtm_MSYk4vjocSdhjNez6Wa1gVdTQfnp9c',59940141);
CREATE TABLE gatewright_totp_enrolments (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    sealed_secret text not null,
    expires_at bigint not null,
    primary key (account_id)
  );
CREATE TABLE gatewright_recovery_codes (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    hash varchar(64) not null,
    primary key (account_id, hash)
  );
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','a89b49aaae834385a8572bf0d422acdc86dde963182a021aa185003fd1c7b5da');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','cd3fd6fb49b31211d3320a12c0cc8d353f6ee89821211f59ed0ccf6a51ae293c');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','a31395ce7ebdffe7e680a9f7a8d0da483a93405182dd7f81de4d51cb31bd6516');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','418b29cd8e73fa22cc2894ed4400ef39b0551234672c1ec9aaf5113a57b293d6');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','c498423abc8bfcd8002988894d184375162e9be67695db1395bb8856bd582d43');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','a4508b0411377b878ac41452efbd2d6af06bb8b73e2728ac9bb2e4f3b8b425da');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','1edc756f7affc329cb935578a05c7b2e5f4efad5bf3f0d8e1b5f2ce53e542732');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','a1a00c4a6bfc3ec141fbd6d2973716b2bdbf362724b9d4800128ed22e8746b46');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','2a39b55e5dac2ae11e250e3078981169c081a70a4d8205004aa10efd723cb5cd');
INSERT INTO gatewright_recovery_codes VALUES('61cb7a53-a440-473a-81e3-84b4f07a3236','54e5f0d99516b4935ecf2599e481ca118d93956741da7a0f93cd09a7145b8b09');
CREATE TABLE gatewright_audit (
    id integer not null primary key autoincrement,
    created_at bigint not null,
    event varchar(64) not null,
    account_id varchar(36),
    actor_id text,
    ip text,
    details text not null
  );
INSERT INTO gatewright_audit VALUES(1,1798204240708,'SIGNED_UP','61cb7a53-a440-473a-81e3-84b4f07a3236',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(2,1798204241110,'MFA_ENABLED','61cb7a53-a440-473a-81e3-84b4f07a3236','61cb7a53-a440-473a-81e3-84b4f07a3236','127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(3,1798204241227,'SIGNED_UP','1fe2e34a-85ae-4580-8246-74e4a3b21faf',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(4,1798204241327,'SIGNED_UP','14cf370b-91d6-4d08-88b5-8e348a676abe',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(5,1798204241429,'API_KEY_CREATED','61cb7a53-a440-473a-81e3-84b4f07a3236','61cb7a53-a440-473a-81e3-84b4f07a3236','127.0.0.1','{"key":"6f8c2860-493e-4f1c-8d21-f254132643c9","name":"ci","scopes":null}');
INSERT INTO gatewright_audit VALUES(6,1798204241463,'API_KEY_CREATED','61cb7a53-a440-473a-81e3-84b4f07a3236','61cb7a53-a440-473a-81e3-84b4f07a3236','127.0.0.1','{"key":"83d51a9d-712b-4ee7-882b-69ec3cbd2149","name":"ci","scopes":["notes:read"]}');
INSERT INTO gatewright_audit VALUES(7,1798204245734,'ROLES_CHANGED','61cb7a53-a440-473a-81e3-84b4f07a3236',NULL,NULL,'{"from":["USER"],"to":["ADMIN"]}');
CREATE TABLE gatewright_resource_grants (resource varchar(64) primary key, grant_id varchar(64) not null, expires_at bigint not null);
INSERT INTO gatewright_resource_grants VALUES('gQFtae-6vYnSwQoU6oWG-m','xjBHJtbaX-GIkOUJCnIZBA',1798207842517);
CREATE TABLE gatewright_jobs (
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
INSERT INTO gatewright_jobs VALUES('2cacc330-4934-4b02-9289-c0fa13079b49','addNote','SUCCEEDED','{"text":"finished","author":"61cb7a53-a440-473a-81e3-84b4f07a3236"}','["61cb7a53-a440-473a-81e3-84b4f07a3236"]',1798204241350,1,0,NULL,0,NULL,'"finished"',1798204241386);
INSERT INTO gatewright_jobs VALUES('61ce2a67-fc60-41a5-a196-7ff1fb58a753','addNote','WAITING','{"text":"waiting","author":"61cb7a53-a440-473a-81e3-84b4f07a3236"}','["61cb7a53-a440-473a-81e3-84b4f07a3236"]',1798204250867,0,0,NULL,0,NULL,NULL,NULL);
CREATE TABLE gatewright_schedules (name text primary key, fired_until bigint not null);
CREATE TABLE gatewright_limits (id text primary key, state text not null, expires_at bigint not null) without rowid;
INSERT INTO gatewright_limits VALUES('0eJzcNzn4aBL80I473_LcP:5Fh2FZPISXVma__JKIK7xS','[1798204241489,2]',4953964241489);
INSERT INTO gatewright_limits VALUES('7O3nCKHGhE907p202aRqSN:slwfeM3uQb90tTLFzD_0Xo','[1798204241498,6311519999991,1,1798204241489]',8109724241489);
INSERT INTO gatewright_limits VALUES('accounts.guesses.familiar:15931e9b6ad1488968040d65fd7ab3c7','[1798204240930,1]',1800796240930);
INSERT INTO gatewright_limits VALUES('accounts.guesses.familiar:60c6248d324158ca5b26d30a941e16d6','[1798204241086,1]',1800796241086);
INSERT INTO gatewright_limits VALUES('lPreuQGt1oo_l0VOoNd4XC:slwfeM3uQb90tTLFzD_0Xo','[1798204241498,6311519999991,1,1798204241489]',8109724241489);
INSERT INTO gatewright_limits VALUES('qCwh45dlDtiQmKvl-QygZ9:slwfeM3uQb90tTLFzD_0Xo','[1798204241489,1,1798204241498,1]',4953964241498);
INSERT INTO gatewright_limits VALUES('qFw7XWYNR_VFfc3YcXxyRk:nt98BXM8h0bQPXWp2T66wN','[1798204241489,1,1798204241498,1]',4953964241498);
INSERT INTO gatewright_limits VALUES('yjlQ-0IggEBfkwSjDy5rv7:5Fh2FZPISXVma__JKIK7xS','[1798204240439,1,1798204241182,1,1798204241294,1]',1798207841294);
CREATE TABLE `mikro_orm_migrations` (`id` integer not null primary key autoincrement, `name` varchar(255), `executed_at` datetime default CURRENT_TIMESTAMP);
INSERT INTO mikro_orm_migrations VALUES(1,'Migration20261225131019_notes','2026-12-25 13:10:39');
CREATE TABLE `note` (`id` integer not null primary key autoincrement, `text` text not null, `author_id` text not null, constraint `note_author_id_foreign` foreign key(`author_id`) references `gatewright_accounts`(`id`) on delete cascade on update cascade);
INSERT INTO note VALUES(1,'Ann''s, café','61cb7a53-a440-473a-81e3-84b4f07a3236');
INSERT INTO note VALUES(2,'Kim''s','1fe2e34a-85ae-4580-8246-74e4a3b21faf');
INSERT INTO note VALUES(3,'finished','61cb7a53-a440-473a-81e3-84b4f07a3236');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('mikro_orm_migrations',1);
INSERT INTO sqlite_sequence VALUES('gatewright_audit',7);
INSERT INTO sqlite_sequence VALUES('note',3);
CREATE INDEX gatewright_api_keys_account on gatewright_api_keys (account_id);
CREATE INDEX gatewright_sessions_account on gatewright_sessions (account_id);
CREATE INDEX gatewright_sessions_expiry on gatewright_sessions (expires_at);
CREATE INDEX gatewright_refresh_tokens_session on gatewright_refresh_tokens (session_id);
CREATE INDEX gatewright_account_changes_account on gatewright_account_changes (account_id);
CREATE INDEX gatewright_account_changes_time on gatewright_account_changes (changed_at);
CREATE INDEX gatewright_mail_tokens_account on gatewright_mail_tokens (account_id);
CREATE INDEX gatewright_audit_account on gatewright_audit (account_id, id);
CREATE INDEX gatewright_audit_event on gatewright_audit (event, id);
CREATE INDEX gatewright_audit_time on gatewright_audit (created_at);
CREATE INDEX gatewright_resource_grants_expiry on gatewright_resource_grants (expires_at);
CREATE INDEX gatewright_jobs_due on gatewright_jobs (name, due_at) where finished_at is null;
CREATE INDEX gatewright_jobs_finished on gatewright_jobs (finished_at) where finished_at is not null;
CREATE INDEX gatewright_limits_expiry on gatewright_limits (expires_at);
CREATE INDEX `note_author_id_index` on `note` (`author_id`);
COMMIT;
