import { Migration } from '@mikro-orm/migrations';

export class Migration20261231145939_optional_password extends Migration {
  override up(): void {
    // On SQLite it rebuilds link. Add again any column, index or trigger that no entity declares.
    this.addSql(
      'create table `link__next` (`id` text not null, `code` text not null, `url` text not null, `password_hash` text null, `paused` integer not null, `hits` integer not null, primary key (`id`));',
    );
    this.addSql(
      'insert into `link__next` (`id`, `code`, `url`, `password_hash`, `paused`, `hits`) select `id`, `code`, `url`, `password_hash`, `paused`, `hits` from `link`;',
    );
    this.addSql('drop table `link`;');
    this.addSql('alter table `link__next` rename to `link`;');
    this.addSql('create unique index `link_code_unique` on `link` (`code`);');
  }

  override down(): void {
    // It fails if a row has no link.password_hash, which becomes required.
    // On SQLite it rebuilds link. Add again any column, index or trigger that no entity declares.
    this.addSql(
      'create table `link__next` (`id` text not null, `code` text not null, `url` text not null, `password_hash` text not null, `paused` integer not null, `hits` integer not null, primary key (`id`));',
    );
    this.addSql(
      'insert into `link__next` (`id`, `code`, `url`, `password_hash`, `paused`, `hits`) select `id`, `code`, `url`, `password_hash`, `paused`, `hits` from `link`;',
    );
    this.addSql('drop table `link`;');
    this.addSql('alter table `link__next` rename to `link`;');
    this.addSql('create unique index `link_code_unique` on `link` (`code`);');
  }
}
