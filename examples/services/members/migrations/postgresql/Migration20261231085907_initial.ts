import { Migration } from '@mikro-orm/migrations';

export class Migration20261231085907_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "address" ("id" serial primary key, "account_id" varchar(36) not null, "text" text not null);',
    );
    this.addSql('create index "address_account_id_index" on "address" ("account_id");');
    this.addSql(
      'alter table "address" add constraint "address_account_id_foreign" foreign key ("account_id") references "gatewright_accounts" ("id") on update cascade on delete cascade;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table address, and all its rows.
    this.addSql('drop table if exists "address" cascade;');
  }
}
