import { Migration } from '@mikro-orm/migrations';

export class Migration20261231145937_order_items extends Migration {
  override up(): void {
    this.addSql(
      'create table "order_item" ("id" serial primary key, "order_id" int not null, "book_id" int not null, "quantity" int not null, "total_cents" int not null);',
    );
    this.addSql('create index "order_item_book_id_index" on "order_item" ("book_id");');
    this.addSql(
      'alter table "order_item" add constraint "order_item_order_id_book_id_unique" unique ("order_id", "book_id");',
    );
    this.addSql(
      'alter table "order_item" add constraint "order_item_order_id_foreign" foreign key ("order_id") references "orders" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "order_item" add constraint "order_item_book_id_foreign" foreign key ("book_id") references "book" ("id") on update cascade;',
    );
    this.addSql('alter table "orders" drop constraint if exists "orders_status_check";');
    this.addSql('alter table "orders" add column "pay_on_delivery" boolean not null default true;');
    this.addSql(
      "alter table \"orders\" add constraint \"orders_status_check\" check(\"status\" in ('PLACED', 'PAID', 'SHIPPED', 'DELIVERED', 'CANCELLED'));",
    );
    // Each order so far has one item.
    this.addSql(
      'insert into "order_item" ("order_id", "book_id", "quantity", "total_cents") select "id", "book_id", "quantity", "total_cents" from "orders" order by "id";',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table order_item, and all its rows.
    // LOSES DATA: it drops the column orders.pay_on_delivery, and all its values.
    // Update the rows first: orders.status no longer has PAID, DELIVERED.
    this.addSql('drop table if exists "order_item" cascade;');
    this.addSql('alter table "orders" drop constraint if exists "orders_status_check";');
    this.addSql('alter table "orders" drop column "pay_on_delivery";');
    this.addSql(
      'alter table "orders" add constraint "orders_status_check" check("status" in (\'PLACED\', \'SHIPPED\', \'CANCELLED\'));',
    );
  }
}
