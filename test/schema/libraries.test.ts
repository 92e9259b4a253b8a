import 'reflect-metadata';
import { afterEach, describe, expect, test } from '@jest/globals';
import SchemaBuilder, { createContextCache } from '@pothos/core';
import DirectivesPlugin from '@pothos/plugin-directives';
import { lexicographicSortSchema, printSchema } from 'graphql';
import {
  Arg,
  Args,
  ArgsType,
  Authorized,
  buildSchemaSync,
  Directive,
  Extensions,
  Field,
  FieldResolver,
  getMetadataStorage,
  InputType,
  ObjectType,
  Query,
  Resolver,
} from 'type-graphql';
import { codes, listen, problems, start } from '../support/server.js';
import { pothosSchema } from './libraries/pothos.js';
import { resolvers, sharedConfig, typeDefs } from './libraries/sdl.js';
import { typeGraphQLSchema } from './libraries/type-graphql.js';

const asList = (map) =>
  Object.entries(map).flatMap(([name, uses]) => [uses].flat().map((args) => ({ name, args })));

const asDirectives =
  (map) =>
  (...place) => {
    for (const { name, args } of asList(map).toReversed()) {
      const given = Object.entries(args).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
      Directive(given.length > 0 ? `@${name}(${given.join(', ')})` : `@${name}`)(...place);
    }
  };

const [ann, chief] = [
  { id: 'ann', roles: ['USER'], scopes: ['profile'] },
  { id: 'cy', roles: ['ADMIN'] },
];

/** In order: who asks, what, and the data, error codes and `max-age` that they get. */
const EXCHANGES = [
  [undefined, '{ books { title } }', { books: [{ title: 'Emma' }] }, [], 30],
  [undefined, '{ books { isbn } }', { books: [{ isbn: null }] }, ['UNAUTHENTICATED']],
  [ann, '{ priced { cost } }', { priced: [{ cost: null }] }, ['FORBIDDEN']],
  [chief, '{ priced { cost } }', { priced: [{ cost: 3 }] }, []],
  [ann, '{ books { a: quote b: quote c: quote } }', { books: [{ a: 9, b: 9, c: null }] }, ['RATE_LIMITED']],
  [ann, '{ safe { code } }', undefined, ['FORBIDDEN']],
  [chief, '{ safe { code } }', { safe: { code: '1234' } }, []],
  [undefined, '{ books(drafts: true) { title } }', undefined, ['UNAUTHENTICATED']],
  [ann, '{ books(drafts: true, filter: { title: "E" }) { isbn } }', { books: [{ isbn: '0-14' }] }, [], 30],
  [ann, '{ books(filter: { below: 4 }) { title } }', undefined, ['FORBIDDEN']],
  [
    ann,
    '{ notes { id book { title notes { author } } } }',
    { notes: [{ id: 1, book: { title: 'Emma', notes: [{ author: 'ann' }] } }] },
    [],
  ],
  [ann, 'mutation { addNote(author: "bob") { id } }', { addNote: null }, ['FORBIDDEN']],
  [
    ann,
    'mutation { addNote(author: "ann") { book { title } } }',
    { addNote: { book: { title: 'Emma' } } },
    [],
  ],
  [
    { id: 'bob' },
    '{ paged { totalCount nodes { id book { title } } } }',
    { paged: { totalCount: 1, nodes: [{ id: 2, book: { title: 'Emma' } }] } },
    [],
  ],
  [chief, '{ whoami }', undefined, ['FORBIDDEN']],
  [ann, '{ whoami(as: USER) }', { whoami: 'Hello ann' }, []],
  [ann, '{ whoami }', undefined, ['RATE_LIMITED']],
  [undefined, '{ shelf { visit } }', { shelf: { visit: 1 } }, [], 60],
  [undefined, '{ shelf { again: visit } }', { shelf: { again: 1 } }, [], 60],
  [undefined, '{ shelf { stock } }', { shelf: { stock: 2 } }, []],
];

afterEach(() => getMetadataStorage().clear());

describe('the same API gives the same answers', () => {
  const option = (directives) => ({ directives });
  const unordered = { plugins: [DirectivesPlugin], directives: { useGraphQLToolsUnorderedDirectives: true } };
  const pothos =
    (...how) =>
    () => ({ schema: pothosSchema(...how) });
  const typeGraphQL = (On) => () => ({ schema: typeGraphQLSchema(On) });
  const described = ({ schema }) => printSchema(lexicographicSortSchema(schema));
  let inSdl;

  test.each([
    ['SDL', () => ({ typeDefs, resolvers })],
    ['Pothos, from maps', pothos(option)],
    ['Pothos, from lists to unordered maps', pothos((map) => option(asList(map)), unordered)],
    ['Pothos, from extensions and no plugin', pothos((map) => ({ extensions: option(map) }), {})],
    ['TypeGraphQL, from @Directive', typeGraphQL(asDirectives)],
    ['TypeGraphQL, from @Extensions', typeGraphQL((map) => Extensions(option(map)))],
  ])('in %s', async (_, config) => {
    const audits = [];
    const server = await listen({ ...sharedConfig(audits), ...config() });
    for (const [viewer, query, data, errors, maxAge] of EXCHANGES) {
      const { body, headers } = await server.post(query, { viewer });
      const age = Number(/max-age=(\d+)/.exec(headers['cache-control'])?.[1] ?? 0);
      // A stored answer may have aged by a second or two.
      expect([query, body.data, codes(body), Math.ceil(age / 10) * 10]).toEqual([
        query,
        data,
        errors,
        maxAge ?? 0,
      ]);
    }
    // The libraries copy an interface's rule to its types, and it is still asked once.
    expect(audits).toEqual(['cost']);
    // Descriptions state each field's rules, limits and cache time.
    inSdl ??= described(await start({ ...sharedConfig(), typeDefs, resolvers }));
    expect(described(server)).toBe(inSdl);
  });
});

test("Pothos's loaders, which go by the context's identity, last for one operation", async () => {
  let made = 0;
  const loader = createContextCache(() => ++made);
  const builder = new SchemaBuilder({});
  const fields = (t) => ({ loader: t.int({ resolve: (_, __, context) => loader(context) }) });
  const Inner = builder.objectRef('Inner').implement({ fields });
  builder.queryType({
    fields: (t) => ({ ...fields(t), inner: t.field({ type: Inner, resolve: () => ({}) }) }),
  });
  const server = await start({ schema: builder.toSchema(), auth: { default: 'public' } });
  for (let run = 1; run <= 6; run++)
    expect((await server.execute('{ loader inner { loader } }')).data).toEqual({
      loader: run,
      inner: { loader: run },
    });
});

describe('a directive that a library drops stops start-up:', () => {
  const Rule = Directive('@auth(requires: ADMIN)');
  const text = () => String;
  const configOf = (classes, more?) => ({
    schema: buildSchemaSync({ resolvers: classes, skipCheck: true, ...more }),
    auth: { default: 'public' },
  });
  /** Each problem, less the words that all share. */
  const dropped = async (...classes) =>
    (await problems(configOf(classes))).map((line) =>
      line.replace(/^TypeGraphQL left (.*), though it is written on/, '$1:'),
    );

  test('Pothos, with no plugin or with `public: undefined`', async () => {
    expect(await problems({ schema: pothosSchema((directives) => ({ directives }), {}) })).toEqual(
      expect.arrayContaining(
        ['Note', 'Priced.cost', 'Filter.below', 'Query.books(drafts:)'].map(
          (coordinate) =>
            `Pothos dropped @auth from ${coordinate}. Add @pothos/plugin-directives to its plugins.`,
        ),
      ),
    );
    const schema = pothosSchema((map) => ({ directives: map.public ? { public: undefined } : map }));
    expect(await problems({ schema })).toContainEqual(
      expect.stringMatching(/^Pothos reads `public: undefined` on Query.books as @public/),
    );
  });

  test('TypeGraphQL, on resolvers and their parameters', async () => {
    @ObjectType()
    class Book {
      @Field(text) @Directive('@auth') cost;
    }
    @ArgsType()
    @Rule
    class Page {
      @Field(text) after;
    }
    @Resolver()
    class Base {
      @Query(text) inherited(@Arg('id', text) @Rule _id) {}
      @Query(text) @Rule replaced() {}
      @Query(text) @Rule tried() {}
    }
    @Resolver(() => Book)
    class Books extends Base {
      @Query(() => Book) book(@Args(() => Page) _page) {}
      @Query(text) whole(@Args(() => Page) @Directive('@auth') _page) {}
      @Query(text) replaced() {}
      @Query(text) @Directive('@auth(dryRun: true)') tried() {}
      @Query(text)
      @Extensions({ directives: { cost: { weight: 2 } } })
      @Extensions({ directives: { auth: {} } })
      twice() {}
      @FieldResolver(text) @Rule cost() {}
      @FieldResolver(text) notes(@Arg('of', text) @Rule _of) {}
    }
    @Resolver()
    @Rule
    class Vault {
      @Query(text) @Directive('@auth') gold() {}
    }
    expect((await dropped(Books, Vault)).sort()).toEqual([
      "@auth off Book.cost: Books.cost. Write it on the type's @Field.",
      '@auth off Book.notes(of:): Books.notes. Write it on a field of an @ArgsType.',
      '@auth off Query.book: the class Page. Write it on the method.',
      '@auth off Query.gold: the class Vault. Write it on each method.',
      '@auth off Query.inherited(id:): Base.inherited. Write it on a field of an @ArgsType.',
      '@auth off Query.replaced: Base.replaced. Write it once, on the last class that declares the field.',
      '@auth off Query.tried: Base.tried. Write it once, on the last class that declares the field.',
      '@auth off Query.whole: Books.whole. Write it on the method.',
      '@auth off Query.whole: the class Page. Write it on the method.',
      '@cost off Query.twice: Books.twice. Write it once, on the last class that declares the field.',
    ]);
  });

  test('TypeGraphQL, on what a type inherits', async () => {
    @ObjectType()
    @Rule
    class Owned {
      @Field(text) @Rule owner;
    }
    @ObjectType()
    class Deed extends Owned {
      @Field(text) owner;
    }
    @InputType()
    class Change {
      @Field(text) @Extensions({ directives: { auth: {} } }) owner;
    }
    @InputType()
    class DeedChange extends Change {}
    @Resolver()
    class Deeds {
      @Query(() => Deed) deed(@Arg('change', () => DeedChange) _change) {}
    }
    expect(await dropped(Deeds)).toEqual([
      '@auth off Deed: the class Owned. Write it once, on the class itself.',
      '@auth off Deed.owner: Owned.owner. Write it once, on the last class that declares the field.',
      '@auth off DeedChange.owner: Change.owner. Write it once, on the last class that declares the field.',
    ]);
  });

  test('but not one that is replaced, or that belongs to another schema', async () => {
    @Resolver()
    class Base {
      @Query(text) @Rule opened() {}
      @Query(text) @Rule eased() {}
    }
    @Resolver()
    class Shop extends Base {
      @Query(text) @Directive('@public') opened() {
        return 'a';
      }
      @Query(text) @Directive('@auth') eased() {
        return 'b';
      }
      @Query(text) stock(@Arg('of', text, { nullable: true }) @Rule _of) {
        return 'c';
      }
      @Query(text) @Authorized() closed() {
        return 'd';
      }
    }
    @Resolver()
    class BackOffice {
      @Query(text) @Rule stock() {}
    }
    const [shop, office] = [
      await start(configOf([Shop], { authChecker: () => false })),
      await start(configOf([BackOffice], { authChecker: () => false })),
    ];
    const ask = (server, query) => server.execute(query, { viewer: ann });
    expect(await ask(shop, '{ opened eased stock }')).toEqual({
      data: { opened: 'a', eased: 'b', stock: 'c' },
    });
    const refusals = [ask(shop, '{ stock(of: "x") }'), ask(office, '{ stock }'), ask(shop, '{ closed }')];
    expect((await Promise.all(refusals)).flatMap(codes)).toEqual([
      'FORBIDDEN',
      'FORBIDDEN',
      'UNAUTHENTICATED',
    ]);
  });
});
