import { Migration } from '@mikro-orm/migrations';

export class Migration20261231085933_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table "order" ("id" serial primary key, "customer" text not null, "product_id" int not null, "ship_to" text not null);',
    );
    this.addSql('create index "order_customer_index" on "order" ("customer");');
    this.addSql(
      'create table "product" ("id" serial primary key, "name" text not null, "price_cents" int not null);',
    );
    this.addSql(
      'alter table "order" add constraint "order_product_id_foreign" foreign key ("product_id") references "product" ("id") on update cascade;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table order, and all its rows.
    // LOSES DATA: it drops the table product, and all its rows.
    this.addSql('alter table "order" drop constraint "order_product_id_foreign";');
    this.addSql('drop table if exists "order" cascade;');
    this.addSql('drop table if exists "product" cascade;');
  }
}
