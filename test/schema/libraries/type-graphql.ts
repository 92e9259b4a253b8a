import 'reflect-metadata';
import {
  Arg,
  Args,
  ArgsType,
  buildSchemaSync,
  Ctx,
  Field,
  FieldResolver,
  InputType,
  Int,
  InterfaceType,
  Mutation,
  ObjectType,
  Query,
  registerEnumType,
  Resolver,
} from 'type-graphql';
import { work } from './sdl.js';

/** `On` turns a map of directives into a decorator. */
export function typeGraphQLSchema(On) {
  enum Role {
    ADMIN,
    USER,
  }
  registerEnumType(Role, { name: 'Role' });
  const Admin = On({ auth: { requires: Role.ADMIN } });

  @InterfaceType({ resolveType: () => 'Book' })
  class Priced {
    @Field(() => Int) @On({ auth: { requires: Role.ADMIN, policy: 'audited' } }) cost;
    @Field(() => Int) @On({ rateLimit: { max: 2, window: '1h' } }) quote;
  }

  @InterfaceType()
  @Admin
  class Secret {
    @Field(() => String) code;
  }

  @ObjectType({ implements: Secret })
  class Safe extends Secret {}

  @ObjectType({ implements: Priced })
  @On({ cacheControl: { maxAge: 30 } })
  class Book {
    @Field(() => String) title;
    @Field(() => [Note], { nullable: true }) notes;
  }

  @ObjectType()
  @On({ auth: { owner: 'author' } })
  class Note {
    @Field(() => Int) id;
    @Field(() => String) author;
    @Field(() => Book) book;
  }

  @ObjectType()
  class Stocked {
    @Field(() => Int, { name: 'stock' }) @On({ cacheControl: { maxAge: 0 } }) left;
  }

  @ObjectType()
  class Shelf extends Stocked {
    @Field(() => Int) visit;
  }

  @InputType()
  class Filter {
    @Field(() => String) title;
    @Field(() => Int) @Admin below;
  }

  @ArgsType()
  class Drafts {
    @Field(() => Boolean) @On({ auth: { requires: 'USER' } }) drafts;
  }

  @ArgsType()
  class BookArgs extends Drafts {
    @Field(() => Filter) filter;
  }

  @Resolver()
  class NoteResolver {
    @Query(() => [Note], { nullable: true })
    @On({ auth: {} })
    notes(@Ctx() context) {
      return work.notes(context);
    }

    @Mutation(() => Note)
    @On({ auth: {} })
    addNote(@Ctx() context, @Arg('author', () => String) author) {
      return work.addNote(context, author);
    }
  }

  @Resolver(() => Book)
  class ShopResolver extends NoteResolver {
    @FieldResolver(() => String)
    @On({ auth: {} })
    isbn() {
      return '0-14';
    }

    @Query(() => [Book], { nullable: true })
    @On({ public: {} })
    books(@Ctx() context, @Args(() => BookArgs) _args) {
      return work.books(context);
    }

    @Query(() => [Priced], { nullable: true })
    @On({ public: {} })
    priced(@Ctx() context) {
      return work.books(context);
    }

    @Query(() => Safe)
    @On({ public: {} })
    safe() {
      return work.safe();
    }

    @Query(() => Shelf)
    @On({ public: {}, cacheControl: { maxAge: 60 } })
    shelf(@Ctx() context) {
      return work.shelf(context);
    }

    @Query(() => String)
    @On({ auth: [{}, { scopes: 'profile' }], rateLimit: { max: 1, window: '1h' } })
    whoami(@Ctx() context, @Arg('as', () => Role) _role) {
      return work.whoami(context);
    }
  }

  return buildSchemaSync({ resolvers: [ShopResolver], nullableByDefault: true, skipCheck: true });
}
