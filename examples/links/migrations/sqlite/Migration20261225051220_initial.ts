import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051220_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table `link` (`id` text not null, `code` text not null, `url` text not null, `password_hash` text not null, `paused` integer not null, `hits` integer not null, primary key (`id`));',
    );
    this.addSql('create unique index `link_code_unique` on `link` (`code`);');
  }

  override down(): void {
    // LOSES DATA: it drops the table link, and all its rows.
    this.addSql('drop table if exists `link`;');
  }
}
