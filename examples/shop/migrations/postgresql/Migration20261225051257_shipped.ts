import { Migration } from '@mikro-orm/migrations';

export class Migration20261225051257_shipped extends Migration {
  override up(): void {
    this.addSql('alter table "orders" drop constraint if exists "orders_status_check";');
    this.addSql(
      'alter table "orders" add constraint "orders_status_check" check("status" in (\'PLACED\', \'SHIPPED\', \'CANCELLED\'));',
    );
  }

  override down(): void {
    // Update the rows first: orders.status no longer has SHIPPED.
    this.addSql('alter table "orders" drop constraint if exists "orders_status_check";');
    this.addSql(
      'alter table "orders" add constraint "orders_status_check" check("status" in (\'PLACED\', \'CANCELLED\'));',
    );
  }
}
