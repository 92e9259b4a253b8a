import { Migration } from '@mikro-orm/migrations';

export class Migration20261231104340_plans_invitations_attachments extends Migration {
  override up(): void {
    this.addSql(
      'create table `attachment` (`id` integer not null primary key autoincrement, `invoice_id` integer not null, `filename` text not null, `content` blob not null, constraint `attachment_invoice_id_foreign` foreign key(`invoice_id`) references `invoice`(`id`) on update cascade);',
    );
    this.addSql('create unique index `attachment_invoice_id_unique` on `attachment` (`invoice_id`);');
    this.addSql(
      "create table `invitation` (`id` integer not null primary key autoincrement, `organisation_id` integer not null, `sender` text not null, `email` text not null, `role` text check (`role` in ('ADMIN', 'MEMBER')) not null, `token_hash` text not null, `expires_at` datetime not null, constraint `invitation_organisation_id_foreign` foreign key(`organisation_id`) references `organisation`(`id`) on update cascade);",
    );
    this.addSql('create index `invitation_organisation_id_index` on `invitation` (`organisation_id`);');
    this.addSql('create unique index `invitation_token_hash_unique` on `invitation` (`token_hash`);');
    this.addSql(
      "alter table `organisation` add column `plan` text check (`plan` in ('FREE', 'PRO')) not null default 'FREE';",
    );
    this.addSql('alter table `organisation` add column `plan_sequence` integer not null default 0;');
  }

  override down(): void {
    // LOSES DATA: it drops the table attachment, and all its rows.
    // LOSES DATA: it drops the table invitation, and all its rows.
    // LOSES DATA: it drops the column organisation.plan, and all its values.
    // LOSES DATA: it drops the column organisation.plan_sequence, and all its values.
    // On SQLite it rebuilds organisation. Add again any column, index or trigger that no entity declares.
    this.addSql('drop table if exists `attachment`;');
    this.addSql('drop table if exists `invitation`;');
    this.addSql(
      'create table `organisation__next` (`id` integer not null primary key autoincrement, `name` text not null);',
    );
    this.addSql(
      "insert into sqlite_sequence select 'organisation__next', seq from sqlite_sequence where name = 'organisation';",
    );
    this.addSql('insert into `organisation__next` (`id`, `name`) select `id`, `name` from `organisation`;');
    this.addSql('drop table `organisation`;');
    this.addSql('alter table `organisation__next` rename to `organisation`;');
  }
}
