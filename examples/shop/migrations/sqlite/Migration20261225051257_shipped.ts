import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051257_shipped extends Migration {
  override up(): void {
    // On SQLite it rebuilds orders. Add again any column, index or trigger that no entity declares.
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

  override down(): void {
    // Update the rows first: orders.status no longer has SHIPPED.
    // On SQLite it rebuilds orders. Add again any column, index or trigger that no entity declares.
    this.addSql(
      "create table `orders__next` (`id` integer not null primary key autoincrement, `customer` text not null, `book_id` integer not null, `quantity` integer not null, `total_cents` integer not null, `status` text check (`status` in ('PLACED', 'CANCELLED')) not null, constraint `orders_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);",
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
