import { Migration } from '@mikro-orm/migrations';

export class Migration20261225131019_notes extends Migration {
  override up(): void {
    this.addSql(
      'create table "note" ("id" serial primary key, "text" text not null, "author_id" varchar(36) not null);',
    );
    this.addSql(
      'alter table "note" add constraint "note_author_id_foreign" foreign key ("author_id") references "gatewright_accounts" ("id") on update cascade on delete cascade;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table note, and all its rows.
    this.addSql('drop table if exists "note" cascade;');
  }
}
