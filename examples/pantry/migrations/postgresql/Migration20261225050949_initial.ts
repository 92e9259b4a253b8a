import { Migration } from '@mikro-orm/migrations';

export class Migration20261225050949_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "notification" ("id" serial primary key, "owner_id" varchar(36) not null, "product_id" int not null, "kind" text check ("kind" in (\'EXPIRING\', \'EXPIRED\')) not null, "expires_on" date not null, "is_read" boolean not null);',
    );
    this.addSql('create index "notification_product_id_index" on "notification" ("product_id");');
    this.addSql('create index "notification_owner_id_id_index" on "notification" ("owner_id", "id");');
    this.addSql(
      'create table "product" ("id" serial primary key, "owner_id" varchar(36) not null, "name" text not null, "quantity" int not null, "expires_on" date not null, "told_as" text check ("told_as" in (\'FRESH\', \'EXPIRING\', \'EXPIRED\')) not null);',
    );
    this.addSql('create index "product_owner_id_id_index" on "product" ("owner_id", "id");');
    this.addSql(
      'create index "product_owner_id_expires_on_id_index" on "product" ("owner_id", "expires_on", "id");',
    );
    this.addSql('create index "product_told_as_expires_on_index" on "product" ("told_as", "expires_on");');
    this.addSql(
      'alter table "notification" add constraint "notification_owner_id_foreign" foreign key ("owner_id") references "gatewright_accounts" ("id") on update cascade on delete cascade;',
    );
    this.addSql(
      'alter table "notification" add constraint "notification_product_id_foreign" foreign key ("product_id") references "product" ("id") on update cascade on delete cascade;',
    );
    this.addSql(
      'alter table "product" add constraint "product_owner_id_foreign" foreign key ("owner_id") references "gatewright_accounts" ("id") on update cascade on delete cascade;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table notification, and all its rows.
    // LOSES DATA: it drops the table product, and all its rows.
    this.addSql('alter table "notification" drop constraint "notification_product_id_foreign";');
    this.addSql('drop table if exists "notification" cascade;');
    this.addSql('drop table if exists "product" cascade;');
  }
}
