import { Migration } from '@mikro-orm/migrations';

export class Migration20261231085933_initial extends Migration {
  override up(): void {
    this.addSql(
      'create table `order` (`id` integer not null primary key autoincrement, `customer` text not null, `product_id` integer not null, `ship_to` text not null, constraint `order_product_id_foreign` foreign key(`product_id`) references `product`(`id`) on update cascade);',
    );
    this.addSql('create index `order_customer_index` on `order` (`customer`);');
    this.addSql('create index `order_product_id_index` on `order` (`product_id`);');
    this.addSql(
      'create table `product` (`id` integer not null primary key autoincrement, `name` text not null, `price_cents` integer not null);',
    );
  }

  override down(): void {
    // LOSES DATA: it drops the table order, and all its rows.
    // LOSES DATA: it drops the table product, and all its rows.
    this.addSql('drop table if exists `order`;');
    this.addSql('drop table if exists `product`;');
  }
}
