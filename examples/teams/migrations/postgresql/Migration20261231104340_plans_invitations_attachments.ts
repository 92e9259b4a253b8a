import { Migration } from '@mikro-orm/migrations';

export class Migration20261231104340_plans_invitations_attachments extends Migration {
  override up(): void {
    this.addSql(
      'create table "attachment" ("id" serial primary key, "invoice_id" int not null, "filename" text not null, "content" bytea not null);',
    );
    this.addSql(
      'alter table "attachment" add constraint "attachment_invoice_id_unique" unique ("invoice_id");',
    );
    this.addSql(
      'create table "invitation" ("id" serial primary key, "organisation_id" int not null, "sender" text not null, "email" text not null, "role" text check ("role" in (\'ADMIN\', \'MEMBER\')) not null, "token_hash" text not null, "expires_at" timestamptz not null);',
    );
    this.addSql('create index "invitation_organisation_id_index" on "invitation" ("organisation_id");');
    this.addSql(
      'alter table "invitation" add constraint "invitation_token_hash_unique" unique ("token_hash");',
    );
    this.addSql(
      'alter table "attachment" add constraint "attachment_invoice_id_foreign" foreign key ("invoice_id") references "invoice" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "invitation" add constraint "invitation_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "organisation" add column "plan" text check ("plan" in (\'FREE\', \'PRO\')) not null default \'FREE\', add column "plan_sequence" int not null default 0;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table attachment, and all its rows.
    // LOSES DATA: it drops the table invitation, and all its rows.
    // LOSES DATA: it drops the column organisation.plan, and all its values.
    // LOSES DATA: it drops the column organisation.plan_sequence, and all its values.
    this.addSql('drop table if exists "attachment" cascade;');
    this.addSql('drop table if exists "invitation" cascade;');
    this.addSql('alter table "organisation" drop column "plan", drop column "plan_sequence";');
  }
}
