import { Migration } from '@mikro-orm/migrations';

export class Migration20261231074659_order_book_index extends Migration {
  override up(): void {
    // No statements. Add any with this.addSql().
  }

  override down(): void {
    // No statements. Add any with this.addSql().
  }
}
