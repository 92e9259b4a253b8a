import { Migration } from '@mikro-orm/migrations';

// "if not exists" lets `serve` take over a database whose tables `dev` made.
export class Migration20260101000000_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table if not exists "note" ("id" serial primary key, "text" text not null, "author" text not null);',
    );
    this.addSql('create index if not exists "note_author_index" on "note" ("author");');
  }

  override down(): void {
    this.addSql('drop table "note";');
  }
}
