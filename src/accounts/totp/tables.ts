import type { OwnTables } from '../../data/migrate/own-tables.js';

const ACCOUNT = 'account_id varchar(36) not null references gatewright_accounts (id) on delete cascade';

/** `last_step` is the latest 30-second step whose code was accepted. An enrolment is a factor yet to be confirmed. */
const FIRST = `
  create table gatewright_totp_factors (
    ${ACCOUNT},
    sealed_secret text not null,
    last_step bigint not null,
    primary key (account_id)
  );
  create table gatewright_totp_enrolments (
    ${ACCOUNT},
    sealed_secret text not null,
    expires_at bigint not null,
    primary key (account_id)
  );
  create table gatewright_recovery_codes (
    ${ACCOUNT},
    hash varchar(64) not null,
    primary key (account_id, hash)
  )`;

export const TOTP_TABLES: OwnTables = {
  part: 'accounts-totp',
  migrations: [{ sqlite: FIRST, postgresql: FIRST }],
};
