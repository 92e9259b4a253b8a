import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051211_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "call" ("id" serial primary key, "account_id" text not null, "model" text not null, "outcome" text check ("outcome" in (\'COMPLETED\', \'ABANDONED\', \'FAILED\')) not null, "prompt_tokens" int not null, "completion_tokens" int not null, "estimated" boolean not null, "ended_at" timestamptz not null);',
    );
    this.addSql('create index "call_account_id_index" on "call" ("account_id");');
  }

  override down(): void {
    // LOSES DATA: it drops the table call, and all its rows.
    this.addSql('drop table if exists "call" cascade;');
  }
}
