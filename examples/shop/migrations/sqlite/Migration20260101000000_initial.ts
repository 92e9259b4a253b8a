import { Migration } from '@mikro-orm/migrations';

// "if not exists" lets `serve` take over a database whose tables `dev` made.
export class Migration20260101000000_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table if not exists `author` (`id` integer not null primary key autoincrement, `name` text not null);',
    );
    this.addSql(
      'create table if not exists `book` (`id` integer not null primary key autoincrement, `title` text not null, `price_cents` integer not null, `stock` integer not null, `author_id` integer not null, constraint `book_author_id_foreign` foreign key(`author_id`) references `author`(`id`) on update cascade);',
    );
    this.addSql('create index if not exists `book_author_id_index` on `book` (`author_id`);');
    this.addSql(
      "create table if not exists `orders` (`id` integer not null primary key autoincrement, `customer` text not null, `book_id` integer not null, `quantity` integer not null, `total_cents` integer not null, `status` text check (`status` in ('PLACED', 'CANCELLED')) not null, constraint `orders_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);",
    );
    this.addSql('create index if not exists `orders_customer_index` on `orders` (`customer`);');
    this.addSql('create index if not exists `orders_book_id_index` on `orders` (`book_id`);');
    this.addSql(
      'create table if not exists `review` (`id` integer not null primary key autoincrement, `rating` integer not null, `text` text not null, `customer` text not null, `book_id` integer not null, constraint `review_book_id_foreign` foreign key(`book_id`) references `book`(`id`) on update cascade);',
    );
    this.addSql('create index if not exists `review_book_id_index` on `review` (`book_id`);');
    this.addSql(
      'create unique index if not exists `review_book_id_customer_unique` on `review` (`book_id`, `customer`);',
    );
  }

  override down(): void {
    this.addSql('drop table `review`;');
    this.addSql('drop table `orders`;');
    this.addSql('drop table `book`;');
    this.addSql('drop table `author`;');
  }
}
