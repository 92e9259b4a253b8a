import { Migration } from '@mikro-orm/migrations';

export class Migration20261225032754_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "invoice" ("id" serial primary key, "project_id" int not null, "author" text not null, "amount_cents" int not null, "status" text check ("status" in (\'OPEN\', \'PAID\')) not null);',
    );
    this.addSql('create index "invoice_project_id_index" on "invoice" ("project_id");');
    this.addSql('create index "invoice_author_index" on "invoice" ("author");');
    this.addSql(
      'create table "member" ("id" serial primary key, "organisation_id" int not null, "user_id" text not null, "role" text check ("role" in (\'ADMIN\', \'MEMBER\')) not null);',
    );
    this.addSql('create index "member_user_id_index" on "member" ("user_id");');
    this.addSql(
      'alter table "member" add constraint "member_organisation_id_user_id_unique" unique ("organisation_id", "user_id");',
    );
    this.addSql('create table "organisation" ("id" serial primary key, "name" text not null);');
    this.addSql(
      'create table "project" ("id" serial primary key, "organisation_id" int not null, "name" text not null);',
    );
    this.addSql(
      'alter table "project" add constraint "project_organisation_id_name_unique" unique ("organisation_id", "name");',
    );
    this.addSql(
      'alter table "invoice" add constraint "invoice_project_id_foreign" foreign key ("project_id") references "project" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "member" add constraint "member_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "project" add constraint "project_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id") on update cascade;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table invoice, and all its rows.
    // LOSES DATA: it drops the table member, and all its rows.
    // LOSES DATA: it drops the table organisation, and all its rows.
    // LOSES DATA: it drops the table project, and all its rows.
    this.addSql('alter table "member" drop constraint "member_organisation_id_foreign";');
    this.addSql('alter table "project" drop constraint "project_organisation_id_foreign";');
    this.addSql('alter table "invoice" drop constraint "invoice_project_id_foreign";');
    this.addSql('drop table if exists "invoice" cascade;');
    this.addSql('drop table if exists "member" cascade;');
    this.addSql('drop table if exists "organisation" cascade;');
    this.addSql('drop table if exists "project" cascade;');
  }
}
