import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051220_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "link" ("id" uuid not null, "code" text not null, "url" text not null, "password_hash" text not null, "paused" boolean not null, "hits" int not null, constraint "link_pkey" primary key ("id"));',
    );
    this.addSql('alter table "link" add constraint "link_code_unique" unique ("code");');
  }

  override down(): void {
    // LOSES DATA: it drops the table link, and all its rows.
    this.addSql('drop table if exists "link" cascade;');
  }
}
