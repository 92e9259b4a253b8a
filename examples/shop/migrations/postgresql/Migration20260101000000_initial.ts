import { Migration } from '@mikro-orm/migrations';

export class Migration20260101000000_initial extends Migration {
  override up(): void {
    this.addSql('create table "author" ("id" serial primary key, "name" text not null);');
    this.addSql(
      'create table "book" ("id" serial primary key, "title" text not null, "price_cents" int not null, "stock" int not null, "author_id" int not null);',
    );
    this.addSql('create index "book_author_id_index" on "book" ("author_id");');
    this.addSql(
      'create table "orders" ("id" serial primary key, "customer" text not null, "book_id" int not null, "quantity" int not null, "total_cents" int not null, "status" text check ("status" in (\'PLACED\', \'CANCELLED\')) not null);',
    );
    this.addSql('create index "orders_customer_index" on "orders" ("customer");');
    this.addSql(
      'create table "review" ("id" serial primary key, "rating" int not null, "text" text not null, "customer" text not null, "book_id" int not null);',
    );
    this.addSql(
      'alter table "review" add constraint "review_book_id_customer_unique" unique ("book_id", "customer");',
    );
    this.addSql(
      'alter table "book" add constraint "book_author_id_foreign" foreign key ("author_id") references "author" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "orders" add constraint "orders_book_id_foreign" foreign key ("book_id") references "book" ("id") on update cascade;',
    );
    this.addSql(
      'alter table "review" add constraint "review_book_id_foreign" foreign key ("book_id") references "book" ("id") on update cascade;',
    );
  }

  override down(): void {
    this.addSql('drop table "review";');
    this.addSql('drop table "orders";');
    this.addSql('drop table "book";');
    this.addSql('drop table "author";');
  }
}
