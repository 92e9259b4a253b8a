import { Migration } from '@mikro-orm/migrations';

export class Migration20261231145939_optional_password extends Migration {
  override up(): void {
    this.addSql('alter table "link" alter column "password_hash" type text using ("password_hash"::text);');
    this.addSql('alter table "link" alter column "password_hash" drop not null;');
  }

  override down(): void {
    // It fails if a row has no link.password_hash, which becomes required.
    this.addSql('alter table "link" alter column "password_hash" type text using ("password_hash"::text);');
    this.addSql('alter table "link" alter column "password_hash" set not null;');
  }
}
