import { Migration } from '@mikro-orm/migrations';

export class Migration20261225032754_initial extends Migration {
  override up(): void {
    this.addSql(
      "create table `invoice` (`id` integer not null primary key autoincrement, `project_id` integer not null, `author` text not null, `amount_cents` integer not null, `status` text check (`status` in ('OPEN', 'PAID')) not null, constraint `invoice_project_id_foreign` foreign key(`project_id`) references `project`(`id`) on update cascade);",
    );
    this.addSql('create index `invoice_project_id_index` on `invoice` (`project_id`);');
    this.addSql('create index `invoice_author_index` on `invoice` (`author`);');
    this.addSql(
      "create table `member` (`id` integer not null primary key autoincrement, `organisation_id` integer not null, `user_id` text not null, `role` text check (`role` in ('ADMIN', 'MEMBER')) not null, constraint `member_organisation_id_foreign` foreign key(`organisation_id`) references `organisation`(`id`) on update cascade);",
    );
    this.addSql('create index `member_organisation_id_index` on `member` (`organisation_id`);');
    this.addSql('create index `member_user_id_index` on `member` (`user_id`);');
    this.addSql(
      'create unique index `member_organisation_id_user_id_unique` on `member` (`organisation_id`, `user_id`);',
    );
    this.addSql(
      'create table `organisation` (`id` integer not null primary key autoincrement, `name` text not null);',
    );
    this.addSql(
      'create table `project` (`id` integer not null primary key autoincrement, `organisation_id` integer not null, `name` text not null, constraint `project_organisation_id_foreign` foreign key(`organisation_id`) references `organisation`(`id`) on update cascade);',
    );
    this.addSql('create index `project_organisation_id_index` on `project` (`organisation_id`);');
    this.addSql(
      'create unique index `project_organisation_id_name_unique` on `project` (`organisation_id`, `name`);',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table invoice, and all its rows.
    // LOSES DATA: it drops the table member, and all its rows.
    // LOSES DATA: it drops the table organisation, and all its rows.
    // LOSES DATA: it drops the table project, and all its rows.
    this.addSql('drop table if exists `invoice`;');
    this.addSql('drop table if exists `member`;');
    this.addSql('drop table if exists `organisation`;');
    this.addSql('drop table if exists `project`;');
  }
}
