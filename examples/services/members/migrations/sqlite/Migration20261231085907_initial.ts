import { Migration } from '@mikro-orm/migrations';

export class Migration20261231085907_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table `address` (`id` integer not null primary key autoincrement, `account_id` text not null, `text` text not null, constraint `address_account_id_foreign` foreign key(`account_id`) references `gatewright_accounts`(`id`) on delete cascade on update cascade);',
    );
    this.addSql('create index `address_account_id_index` on `address` (`account_id`);');
  }

  override down(): void {
    // LOSES DATA: it drops the table address, and all its rows.
    this.addSql('drop table if exists `address`;');
  }
}
