import { Migration } from '@mikro-orm/migrations';

export class Migration20261231145937_order_items extends Migration {
  override up(): void {
    // On SQLite it rebuilds orders. Add again any column, index or trigger that no entity declares.
    this.addSql(
      'create table `order_item` (`id` integer not null primary key autoincrement, `order_id` integer not null, `book_id` integer not null, `quantity` integer not null, `total_cents` integer not null, constraint `order_item_order_id_foreign` foreign key(`order_id`) references `orders`(`id`) on update cascade, constraint `order_item_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);',
    );
    this.addSql('create index `order_item_order_id_index` on `order_item` (`order_id`);');
    this.addSql('create index `order_item_book_id_index` on `order_item` (`book_id`);');
    this.addSql(
      'create unique index `order_item_order_id_book_id_unique` on `order_item` (`order_id`, `book_id`);',
    );
    this.addSql(
      "create table `orders__next` (`id` integer not null primary key autoincrement, `customer` text not null, `book_id` integer not null, `quantity` integer not null, `total_cents` integer not null, `status` text check (`status` in ('PLACED', 'PAID', 'SHIPPED', 'DELIVERED', 'CANCELLED')) not null, `pay_on_delivery` integer not null default true, constraint `orders_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);",
    );
    this.addSql(
      "insert into sqlite_sequence select 'orders__next', seq from sqlite_sequence where name = 'orders';",
    );
    this.addSql(
      'insert into `orders__next` (`id`, `customer`, `book_id`, `quantity`, `total_cents`, `status`) select `id`, `customer`, `book_id`, `quantity`, `total_cents`, `status` from `orders`;',
    );
    this.addSql('drop table `orders`;');
    this.addSql('alter table `orders__next` rename to `orders`;');
    this.addSql('create index `orders_customer_index` on `orders` (`customer`);');
    this.addSql('create index `orders_book_id_index` on `orders` (`book_id`);');
    // Each order so far has one item.
    this.addSql(
      'insert into `order_item` (`order_id`, `book_id`, `quantity`, `total_cents`) select `id`, `book_id`, `quantity`, `total_cents` from `orders` order by `id`;',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table order_item, and all its rows.
    // LOSES DATA: it drops the column orders.pay_on_delivery, and all its values.
    // Update the rows first: orders.status no longer has PAID, DELIVERED.
    // On SQLite it rebuilds orders. Add again any column, index or trigger that no entity declares.
    this.addSql('drop table if exists `order_item`;');
    this.addSql(
      "create table `orders__next` (`id` integer not null primary key autoincrement, `customer` text not null, `book_id` integer not null, `quantity` integer not null, `total_cents` integer not null, `status` text check (`status` in ('PLACED', 'SHIPPED', 'CANCELLED')) not null, constraint `orders_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);",
    );
    this.addSql(
      "insert into sqlite_sequence select 'orders__next', seq from sqlite_sequence where name = 'orders';",
    );
    this.addSql(
      'insert into `orders__next` (`id`, `customer`, `book_id`, `quantity`, `total_cents`, `status`) select `id`, `customer`, `book_id`, `quantity`, `total_cents`, `status` from `orders`;',
    );
    this.addSql('drop table `orders`;');
    this.addSql('alter table `orders__next` rename to `orders`;');
    this.addSql('create index `orders_customer_index` on `orders` (`customer`);');
    this.addSql('create index `orders_book_id_index` on `orders` (`book_id`);');
  }
}
