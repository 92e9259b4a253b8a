import { Migration } from '@mikro-orm/migrations';

export class Migration20261225131019_notes extends Migration {
  override up(): void {
    this.addSql(
      'create table `note` (`id` integer not null primary key autoincrement, `text` text not null, `author_id` text not null, constraint `note_author_id_foreign` foreign key(`author_id`) references `gatewright_accounts`(`id`) on delete cascade on update cascade);',
    );
    this.addSql('create index `note_author_id_index` on `note` (`author_id`);');
  }

  override down(): void {
    // LOSES DATA: it drops the table note, and all its rows.
    this.addSql('drop table if exists `note`;');
  }
}
