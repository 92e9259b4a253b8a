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
INSERT INTO gatewright_accounts VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','ann@example.com','Ann Müller','["USER","ADMIN"]',0,1,0,1798174611366);
INSERT INTO gatewright_accounts VALUES('dda11866-736f-4611-a355-e4a75d53e38c','bob@example.com',NULL,'["USER"]',0,0,0,1798174611366);
INSERT INTO gatewright_accounts VALUES('8017b109-56c2-474f-9b74-50c99134b90a','cy@example.com',NULL,'["USER"]',0,0,1,1798174611366);
CREATE TABLE gatewright_passwords (
  account_id varchar(36) not null primary key references gatewright_accounts (id) on delete cascade,
  hash text not null,
  revision integer not null
);
INSERT INTO gatewright_passwords VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','$argon2id$v=19$m=19456,t=2,p=1$WNAZ0jAF+rJM7BRlXVk/nQ$+3FoEp80tmq0esqm6c9SmCxtMcI0E/rV3EkfkISN8HQ',1);
INSERT INTO gatewright_passwords VALUES('dda11866-736f-4611-a355-e4a75d53e38c','$argon2id$v=19$m=19456,t=2,p=1$mD3ABpMK3cBV48CnJ1VSWA$pTBs3xMDSFQIu0BCQUJaYSt1/x5iyiMhYM6SZZevg8Q',1);
INSERT INTO gatewright_passwords VALUES('8017b109-56c2-474f-9b74-50c99134b90a','$argon2id$v=19$m=19456,t=2,p=1$tsmgda6w0/iBufEAQ9+MCA$fvX2mQqtRg6FQk+Zb77sZF2pUZHUChu7njZ/kk1XPZM',1);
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
INSERT INTO gatewright_api_keys VALUES('df22fedf-2c6d-4240-85de-1ae9a7f086e8','b6a18fec-991a-49ee-a4b9-875534294ba7','0aadf981facfbcbacd8ca80dd55ad6862d88504f775ad7ae80d36e03b4307bca','ci','gwk_pvYtWb',NULL,1798174611366,1805950611366,NULL);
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
INSERT INTO gatewright_sessions VALUES('5edec278-6f0d-49fb-b6f0-16e06e6c0546','b6a18fec-991a-49ee-a4b9-875534294ba7',1,'127.0.0.1','node',1798174611366,1798174611366,1800766611366);
INSERT INTO gatewright_sessions VALUES('eb9af864-116a-46c1-b48e-c4b8a8a36982','dda11866-736f-4611-a355-e4a75d53e38c',0,'127.0.0.1','node',1798174611366,1798174611366,1800766611366);
CREATE TABLE gatewright_refresh_tokens (
    hash varchar(64) not null primary key,
    session_id varchar(36) not null references gatewright_sessions (id) on delete cascade,
    used_at bigint
  );
INSERT INTO gatewright_refresh_tokens VALUES('308dc0be04a38ad4e752978bb39c3855a834486328e910b275a4307dc76809c7','5edec278-6f0d-49fb-b6f0-16e06e6c0546',NULL);
INSERT INTO gatewright_refresh_tokens VALUES('91476e3b876dcdd5d3ca57cf96bee8a8ebd8acd088c97f7bfe560723e8ed9734','eb9af864-116a-46c1-b48e-c4b8a8a36982',NULL);
CREATE TABLE gatewright_account_changes (
    id varchar(36) not null primary key,
    account_id varchar(36) not null,
    changed_at bigint not null
  );
INSERT INTO gatewright_account_changes VALUES('31a56df6-9a2d-475c-8532-80f0afc60bc8','b6a18fec-991a-49ee-a4b9-875534294ba7',1798174619000);
INSERT INTO gatewright_account_changes VALUES('f3dd9f5d-2ef4-4aba-8a6c-0364aa8c6c4b','b6a18fec-991a-49ee-a4b9-875534294ba7',1798174620000);
INSERT INTO gatewright_account_changes VALUES('ca83f7cf-17b3-4fb2-b9b3-b1018705b47a','8017b109-56c2-474f-9b74-50c99134b90a',1798174621000);
INSERT INTO gatewright_account_changes VALUES('e50417f2-b4ce-4790-93a1-7480f887d00b','8017b109-56c2-474f-9b74-50c99134b90a',1798174621000);
CREATE TABLE gatewright_mail_tokens (
  hash varchar(64) not null primary key,
  kind varchar(32) not null,
  account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
  email varchar(254) not null,
  expires_at bigint not null
);
INSERT INTO gatewright_mail_tokens VALUES('4ca562903594d490bdae384266f19e8a8d79f4886be8e1d7e0eba5b7dedee1b0','verification','b6a18fec-991a-49ee-a4b9-875534294ba7','ann@example.com',1798261011366);
INSERT INTO gatewright_mail_tokens VALUES('d602c949b6da9ca90c9081a0f00938abc4df9fd8820111afd093880e7455fe0a','verification','dda11866-736f-4611-a355-e4a75d53e38c','bob@example.com',1798261011366);
INSERT INTO gatewright_mail_tokens VALUES('009a9a529860a3f56930e5ff43d0dfb2f1caf10097a807c7b9fb0f3d708f6113','reset','dda11866-736f-4611-a355-e4a75d53e38c','bob@example.com',1798178211366);
INSERT INTO gatewright_mail_tokens VALUES('1eab303dbc55642c6d2156ea06e6426371143ec7cdbad04d22ce23870d3231b9','verification','8017b109-56c2-474f-9b74-50c99134b90a','cy@example.com',1798261011366);
CREATE TABLE gatewright_totp_factors (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    sealed_secret text not null,
    last_step bigint not null,
    primary key (account_id)
  );
INSERT INTO gatewright_totp_factors VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','v1.0389075b78d4bf64.32b9hlDf2NS3nXnyhJzMzk7sQHNfCcWgkSBSiwt6Bl_SI2N_2DMQZUMoI0eeE6BI',59939153);
CREATE TABLE gatewright_totp_enrolments (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    sealed_secret text not null,
    expires_at bigint not null,
    primary key (account_id)
  );
INSERT INTO gatewright_totp_enrolments VALUES('dda11866-736f-4611-a355-e4a75d53e38c','v1.0389075b78d4bf64.oNYyjo33aBpmjgjraSJJMh1rqZfObpDpxH42vxh4owANvk6VdsXoGKje7I-QL8pk',1798175511366);
CREATE TABLE gatewright_recovery_codes (
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    hash varchar(64) not null,
    primary key (account_id, hash)
  );
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','ec611454a8d61e03faac278ced53853cbe46c71cb2fc94f2be0300a8d534d89f');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','cf193db07a9c36eef42a80e7dcf6807691ea13bc3b68c7f04387cab32c8f4ce3');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','09c0fb24a175bb5adc13cff868352e859b2e1206e08bd60727b03a1410326a14');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','44681094159cd31d6e3e063c178779de948236694e33d248378f61c218d32737');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','a7c24eb8c173a15b3267d9157ed7ec785bbe83a69e58ef3c47fa3440f37679bd');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','a9ceab00d107714e20d775bcba49af3122de59fec20b4a1fc61e0cbce83b7984');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','3a7d83754ba92878cb2c58a5586b50f4a631fde072c3ffc98c7728ffde81df8e');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','384807bef4e9914808f17f3340948177cee150f8b5bf3adef92b9d111384416d');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','12c44243c041909a56dafd4722b82064908eede99ac06f4723d626ec3c3c87e6');
INSERT INTO gatewright_recovery_codes VALUES('b6a18fec-991a-49ee-a4b9-875534294ba7','81a05eb69e0313aba9b236911eac5a89b779ca704fba1a3dd1cec3536c6e7d93');
CREATE TABLE gatewright_audit (
    id integer not null primary key autoincrement,
    created_at bigint not null,
    event varchar(64) not null,
    account_id varchar(36),
    actor_id text,
    ip text,
    details text not null
  );
INSERT INTO gatewright_audit VALUES(1,1798174611366,'SIGNED_UP','b6a18fec-991a-49ee-a4b9-875534294ba7',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(2,1798174611366,'MFA_ENABLED','b6a18fec-991a-49ee-a4b9-875534294ba7','b6a18fec-991a-49ee-a4b9-875534294ba7','127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(3,1798174611366,'API_KEY_CREATED','b6a18fec-991a-49ee-a4b9-875534294ba7','b6a18fec-991a-49ee-a4b9-875534294ba7','127.0.0.1','{"key":"df22fedf-2c6d-4240-85de-1ae9a7f086e8","name":"ci","scopes":null}');
INSERT INTO gatewright_audit VALUES(4,1798174611366,'SIGNED_UP','dda11866-736f-4611-a355-e4a75d53e38c',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(5,1798174611366,'PASSWORD_RESET_REQUESTED','dda11866-736f-4611-a355-e4a75d53e38c',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(6,1798174611366,'SIGNED_UP','8017b109-56c2-474f-9b74-50c99134b90a',NULL,'127.0.0.1','{}');
INSERT INTO gatewright_audit VALUES(7,1798174611366,'ACCOUNT_DISABLED','8017b109-56c2-474f-9b74-50c99134b90a','b6a18fec-991a-49ee-a4b9-875534294ba7','127.0.0.1','{}');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('gatewright_audit',7);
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
COMMIT;
