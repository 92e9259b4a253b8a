import { Migration } from '@mikro-orm/migrations';

export class Migration20261225050949_initial extends Migration {
  override up(): void {
    this.addSql(
      "create table `notification` (`id` integer not null primary key autoincrement, `owner_id` text not null, `product_id` integer not null, `kind` text check (`kind` in ('EXPIRING', 'EXPIRED')) not null, `expires_on` date not null, `is_read` integer not null, constraint `notification_owner_id_foreign` foreign key(`owner_id`) references `gatewright_accounts`(`id`) on delete cascade on update cascade, constraint `notification_product_id_foreign` foreign key(`product_id`) references `product`(`id`) on delete cascade on update cascade);",
    );
    this.addSql('create index `notification_owner_id_index` on `notification` (`owner_id`);');
    this.addSql('create index `notification_product_id_index` on `notification` (`product_id`);');
    this.addSql('create index `notification_owner_id_id_index` on `notification` (`owner_id`, `id`);');
    this.addSql(
      "create table `product` (`id` integer not null primary key autoincrement, `owner_id` text not null, `name` text not null, `quantity` integer not null, `expires_on` date not null, `told_as` text check (`told_as` in ('FRESH', 'EXPIRING', 'EXPIRED')) not null, constraint `product_owner_id_foreign` foreign key(`owner_id`) references `gatewright_accounts`(`id`) on delete cascade on update cascade);",
    );
    this.addSql('create index `product_owner_id_index` on `product` (`owner_id`);');
    this.addSql('create index `product_owner_id_id_index` on `product` (`owner_id`, `id`);');
    this.addSql(
      'create index `product_owner_id_expires_on_id_index` on `product` (`owner_id`, `expires_on`, `id`);',
    );
    this.addSql('create index `product_told_as_expires_on_index` on `product` (`told_as`, `expires_on`);');
  }

  override down(): void {
    // LOSES DATA: it drops the table notification, and all its rows.
    // LOSES DATA: it drops the table product, and all its rows.
    this.addSql('drop table if exists `notification`;');
    this.addSql('drop table if exists `product`;');
  }
}
