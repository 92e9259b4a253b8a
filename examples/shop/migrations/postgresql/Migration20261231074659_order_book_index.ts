import { Migration } from '@mikro-orm/migrations';

export class Migration20261231074659_order_book_index extends Migration {
  override up(): void {
    this.addSql('create index "orders_book_id_index" on "orders" ("book_id");');
  }

  override down(): void {
    this.addSql('drop index "orders_book_id_index";');
  }
}
