import { Migration } from '@mikro-orm/migrations';

export class Migration20260101000000_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table `note` (`id` integer not null primary key autoincrement, `text` text not null, `author` text not null);',
    );
  }
}
