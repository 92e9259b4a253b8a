import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051211_initial extends Migration {
  override up(): void {
    this.addSql(
      "create table `call` (`id` integer not null primary key autoincrement, `account_id` text not null, `model` text not null, `outcome` text check (`outcome` in ('COMPLETED', 'ABANDONED', 'FAILED')) not null, `prompt_tokens` integer not null, `completion_tokens` integer not null, `estimated` integer not null, `ended_at` datetime not null);",
    );
    this.addSql('create index `call_account_id_index` on `call` (`account_id`);');
  }

  override down(): void {
    // LOSES DATA: it drops the table call, and all its rows.
    this.addSql('drop table if exists `call`;');
  }
}
