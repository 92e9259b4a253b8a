import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { bearerSession, createClient } from 'gatewright/client';
import { buildClientSchema, buildSchema, getIntrospectionQuery, printSchema } from 'graphql';
import shop from '../../examples/shop/gatewright.config.js';
import { createSdk } from '../../examples/shop/sdk.generated.js';
import { project, run, writeFiles } from '../support/command.js';
import { listen } from '../support/server.js';

const ts = createRequire(import.meta.url)('typescript');
const read = (folder, name) => readFileSync(join(folder, name), 'utf8');

/** The compiler's complaints about these files and the generated ones, each with its line of source. */
function compile(folder, names) {
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      target: 'ES2023',
      lib: ['ES2023'],
      module: 'Preserve',
      types: ['node'],
      strict: true,
      paths: {
        gatewright: [resolve('dist/index.d.ts')],
        'gatewright/client': [resolve('dist/client/index.d.ts')],
        'shop/*': [resolve('examples/shop/*')],
      },
    },
    folder,
  );
  const program = ts.createProgram(
    names.map((name) => join(folder, name)),
    options,
  );
  return program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile)
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map(({ file, start, code }) => {
      const { line } = file.getLineAndCharacterOfPosition(start);
      return `${relative(folder, file.fileName)}: TS${code} ${file.text.split('\n')[line].trim()}`;
    });
}

test("the shop's SDK signs up, orders, outlives its token and follows the order", async () => {
  const server = await listen(shop, { root: 'examples/shop' });
  const session = bearerSession();
  const sdk = createSdk(createClient({ url: server.url, auth: session }));
  await expect(sdk.myOrders()).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });

  const { signUp } = await sdk.signUp({ email: 'ann@example.com', password: 'a long walk by the sea' });
  session.set(signUp);
  server.clock.advance((signUp.expiresIn - 60) * 1000);
  const [book] = (await sdk.books({ first: 1 })).books;
  const { placeOrder: order } = await sdk.placeOrder({ bookId: book.id, quantity: 2 });
  expect(order).toMatchObject({ status: 'PLACED', totalCents: 2 * book.priceCents });
  expect(session.get().accessToken).toBe(signUp.accessToken);

  server.clock.advance('5m');
  expect(await sdk.myOrders()).toEqual({ orders: [order] });
  expect(session.get().accessToken).not.toBe(signUp.accessToken);

  let events, next;
  await new Promise((onConnect, reject) => {
    events = sdk.followOrder({ id: order.id }, { onConnect });
    next = events.next();
    next.catch(reject);
  });
  await sdk.cancelOrder({ id: order.id });
  expect((await next).value).toEqual({ orderStatus: { id: order.id, status: 'CANCELLED' } });
  await events.return();

  const { data } = await server.execute(getIntrospectionQuery());
  expect(printSchema(buildSchema(read('examples/shop', 'schema.generated.graphql')))).toBe(
    printSchema(buildClientSchema(data)),
  );
});

const LIBRARY = {
  'gatewright.config.ts': `
    import { defineConfig } from 'gatewright';
    import { context, Shelf, Volume } from './model.js';
    import { resolvers } from './resolvers.js';
    export default defineConfig({
      typeDefs: '*.graphql',
      entities: [Shelf, Volume],
      resolvers: [resolvers, { Size: { SMALL: 1, LARGE: 2 }, Genre: { KIDS: "children's" } }],
      context,
      uploads: {},
      live: {},
      codegen: { sdk: 'web/api.ts', scalars: { Day: { client: 'string', server: 'Date' } } },
    });`,
  'model.ts': `
    import { defineEntity, EntitySchema, p } from '@mikro-orm/core';
    export class Shelf { id!: number; room!: string }
    new EntitySchema({ class: Shelf, properties: { id: { type: 'integer', primary: true }, room: { type: 'text' } } });
    export const Volume = defineEntity({
      name: 'Volume',
      properties: { id: p.integer().primary(), shelf: () => p.manyToOne(Shelf).ref() },
    });
    export const context = async () => ({ locale: 'en', log: 7, can: (task: string) => task.length,
      accounts: [1], mail: { send: (to: string) => to.length } });`,
  'own-names.ts': `
    import { defineConfig, defineModule, type Context } from 'gatewright';
    import { context } from './model.js';
    import type { Resolvers } from './resolvers.generated.js';
    const idOf = ({ viewer }: Omit<Context, 'log'>) => viewer?.id ?? '';
    const resolvers: Resolvers = { Shelf: { label: (_, __, given) => given.can('read').toFixed() + given.mail.send('a').toFixed() + idOf(given) } };
    const module = defineModule({ policies: { ours: ({ context }) => context.can('READ', {}, 'Shelf') } });
    defineConfig({
      context,
      resolvers,
      modules: [module],
      limits: { keys: { own: ({ context }) => context.can('read') } },
      policies: {
        own: ({ context }) => context.can('read') > 0 && context.rowFilter('Shelf') === true,
        ownToo: ({ context }) => context.mail.send('a') > context.accounts.length,
        passedOn: ({ context }) => idOf(context) !== '',
      },
    });`,
  // These compile against every release, so `Context` may never gain a key.
  'extended-context.ts': `
    import { createServer, defineConfig, defineModule, type Config, type Context } from 'gatewright';
    type Own = Record<'can' | 'authorize' | 'rowFilter' | 'reidentify' | 'mail' | 'accounts', (to: string) => number>;
    interface Extended extends Context { mail: Own['mail']; user: string }
    const allows = ({ can }: Context & Own) => can('read') > 0;
    const standIn: Partial<Context & Own> = { mail: (to) => to.length };
    declare const generated: Pick<Context, Exclude<keyof Context, keyof Own>> & Own;
    const passed: Context = generated;
    type Core = 'viewer' | 'request' | 'em' | 'loaders' | 'paginate' | 'unguarded' | 'cache' | 'pubsub' | 'jobs' | 'tokens' | 'limits' | 'log' | 'signal';
    const whole = (core: Pick<Context, Core>): Required<Context> => core;

    type Input<C> = { viewer: NonNullable<Context['viewer']>; object: unknown; args: Record<string, unknown>; context: C };
    declare const own: Own;
    const plain = ({ context }: { context: Context }) => context.viewer !== null;
    const extended = ({ context }: Input<Extended>) => context.mail(context.user) > 0;
    const modules = [defineModule({ policies: { plain } }), defineModule<Extended>({ policies: { extended } })];
    const typed: Config = { modules, policies: { plain, extended } };
    createServer(defineConfig({ context: () => ({ user: 'ann' }), modules, policies: { plain, extended } }));
    createServer({
      context: (given: Context) => ({ ...given, ...own }),
      modules: [modules[0]],
      policies: { plain, inline: ({ context }) => allows(context) },
      limits: { keys: { byMail: ({ context }: { context: Context & Own }) => context.mail('a') } },
    });`,
  'full-context.ts': `
    import { createServer, defineConfig, type Context, type FullContext, type Policy } from 'gatewright';
    const asks: Policy = ({ context }) => context.can('READ', {}, 'Shelf');
    const own = ({ mail, rowFilter }: FullContext<{ mail: string }>) => mail.trim() + rowFilter('Shelf');
    defineConfig({ policies: { inline: ({ context }) => context.can('READ', {}, 'Shelf') } });
    createServer({
      context: ({ rowFilter }) => ({ mail: String(rowFilter('Shelf')) }),
      policies: { asks, inline: ({ context }) => own(context) !== '' },
    });
    defineConfig({ policies: { wrong: ({ context }) => context.can('read', {}) } });
    defineConfig({ policies: { wrong: ({ context }: { context: Context }) => context.viewer } });`,
  'library.graphql': `
    scalar Day
    enum Size { SMALL LARGE }
    type Query { shelf(size: Size!, on: Day): Shelf @public, role: Role @public }
    enum Genre { KIDS }
    type Record { size: Size!, genre: Genre!, due: Promise }
    type Promise { on: Day }
    type Shelf { id: ID!, label: String!, checked: Day! }
    type Volume { id: ID!, place: Shelf! }
    extend type Query {
      volumes: VolumeConnection! @public @find(filter: "id", sort: "id")
      since(at: DateTime!): VolumeConnection! @public
      now: DateTime! @public
      title(scan: Upload!): String @public
    }
    extend type VolumeConnection { room: String }`,
  'operations/volumes.graphql':
    'query Volumes($where: QueryVolumesWhere) { now volumes(where: $where) { nodes { id } } }',
  'operations/title.graphql': 'query Title($scan: Upload!) { title(scan: $scan) }',
  'upload.ts': `
    import type { Resolvers } from './resolvers.generated.js';
    import type { Sdk } from './web/api.js';
    declare const sdk: Sdk;
    export const right: Resolvers = { Query: { title: async (_, { scan }) => (await scan).filename } };
    sdk.title({ scan: new File([], 'cover.png') });
    export const wrong: Resolvers = { Query: { title: (_, { scan }) => scan.filename } };
    sdk.title({ scan: 'cover.png' });`,
  'find.ts': `
    import { createClient } from 'gatewright/client';
    import { Volume } from './model.js';
    import type { Resolvers } from './resolvers.generated.js';
    import { createSdk } from './web/api.js';
    export const right: Resolvers = {
      Query: { now: () => new Date(), since: (_, args, { paginate }) => paginate(Volume, args, { maxSize: args.at.getDay() }) },
      VolumeConnection: { room: async ({ nodes, totalCount }) => nodes[0].shelf.unwrap().room + (await totalCount()) },
    };
    (await createSdk(createClient({ url: '/graphql' })).volumes({ where: { id: { in: [1] } } })).now.trim();
    export const wrong: Resolvers = { Query: { volumes: (_: unknown) => right as never } };`,
  'operations/shelf.graphql':
    'query find_shelf($on: Day) { shelf(size: SMALL, on: $on) { checked } } query HTMLPage { role } query Clock @live { now }',
  'resolvers.ts': `
    import { Shelf } from './model.js';
    import type { Resolvers } from './resolvers.generated.js';
    export const resolvers = {
      Query: { shelf: (_, { size, on }, { em }) => em.findOne(Shelf, size + (on?.getDay() ?? 0)) },
      Shelf: { label: ({ room }, _, { locale, log }) => room.toLocaleUpperCase(locale) + log.toFixed() },
      Volume: { place: ({ shelf }) => shelf },
      Record: { size: () => 2 as const, genre: async () => "children's" as const },
    } satisfies Resolvers;
    export const wrong: Resolvers[] = [
      { Shelf: { label: (shelf) => shelf.label } },
      { Shelf: { label: (_, __, context) => context.language } },
      { Volume: { place: (volume) => volume } },
      { Record: { size: () => 'LARGE' } },
    ];`,
  'use.ts': `
    import type { TypedDocumentNode } from '@graphql-typed-document-node/core';
    import { bearerSession, createClient } from 'gatewright/client';
    import { createSdk, PlaceOrderDocument } from 'shop/sdk.generated.js';
    import * as library from './web/api.js';
    const client = createClient({ url: '/graphql' });
    const sdk = createSdk(client);
    (await library.createSdk(client).find_shelf()).shelf?.checked.trim();
    await library.createSdk(client).htmlPage();
    for await (const { now } of library.createSdk(client).clock({}, { onConnect() {} })) now.trim();
    bearerSession().set((await sdk.signUp({ email: '', password: '' })).signUp);
    (await sdk.placeOrder({ bookId: 1 })).placeOrder.totalCents.toFixed();
    for await (const { orderStatus } of sdk.followOrder({ id: '1' })) orderStatus.status.trim();
    declare function send<R, V>(document: TypedDocumentNode<R, V>, variables: NoInfer<V>): R;
    send(PlaceOrderDocument, { bookId: 1 }).placeOrder.id.trim();

    send(PlaceOrderDocument, { bookId: true });
    sdk.placeOrder({ bookId: 1, quantity: 'two' });
    sdk.placeOrder({ bookId: 1, copies: 2 });
    sdk.placeOrder();
    for await (const { role } of client.live(library.ClockDocument));
    (await sdk.books()).books[0].reviews;`,
};

test('the generated types admit what is right and reject what is wrong, and --check sees a change', async () => {
  const folder = project(LIBRARY);
  expect(await run(['codegen'], { cwd: folder })).toEqual({
    code: 0,
    stdout: '  wrote    schema.generated.graphql\n  wrote    resolvers.generated.ts\n  wrote    web/api.ts\n',
    stderr: '',
  });
  expect(read(folder, 'schema.generated.graphql')).toContain('enum Role {');
  expect(read(folder, 'schema.generated.graphql')).toContain('where: QueryVolumesWhere');
  const contexts = ['own-names.ts', 'extended-context.ts', 'full-context.ts'];
  expect(compile(folder, ['gatewright.config.ts', 'use.ts', 'find.ts', 'upload.ts', ...contexts])).toEqual([
    'resolvers.ts: TS2339 { Shelf: { label: (shelf) => shelf.label } },',
    'resolvers.ts: TS2339 { Shelf: { label: (_, __, context) => context.language } },',
    'resolvers.ts: TS2322 { Volume: { place: (volume) => volume } },',
    "resolvers.ts: TS2322 { Record: { size: () => 'LARGE' } },",
    'use.ts: TS2322 send(PlaceOrderDocument, { bookId: true });',
    "use.ts: TS2322 sdk.placeOrder({ bookId: 1, quantity: 'two' });",
    'use.ts: TS2353 sdk.placeOrder({ bookId: 1, copies: 2 });',
    'use.ts: TS2554 sdk.placeOrder();',
    'use.ts: TS2339 for await (const { role } of client.live(library.ClockDocument));',
    'use.ts: TS2339 (await sdk.books()).books[0].reviews;',
    'find.ts: TS2322 export const wrong: Resolvers = { Query: { volumes: (_: unknown) => right as never } };',
    'upload.ts: TS2339 export const wrong: Resolvers = { Query: { title: (_, { scan }) => scan.filename } };',
    "upload.ts: TS2322 sdk.title({ scan: 'cover.png' });",
    "full-context.ts: TS2345 defineConfig({ policies: { wrong: ({ context }) => context.can('read', {}) } });",
    'full-context.ts: TS2322 defineConfig({ policies: { wrong: ({ context }: { context: Context }) => context.viewer } });',
  ]);

  // `typeDefs` now matches the generated SDL too, and must pass over it. Other line ends are no change.
  const sdk = read(folder, 'web/api.ts');
  writeFiles(folder, {
    'operations/role.graphql': 'query Role { role }',
    'resolvers.generated.ts': read(folder, 'resolvers.generated.ts').replaceAll('\n', '\r\n'),
  });
  expect(await run(['codegen', '--check'], { cwd: folder })).toEqual({
    code: 1,
    stdout: '',
    stderr: 'web/api.ts  This file is out of date. Run `gatewright codegen`.\n',
  });
  expect(read(folder, 'web/api.ts')).toBe(sdk);
});

const SMALL = {
  'gatewright.config.ts': 'export default {};',
  'schema/a.graphql': 'type Query { title(id: ID!): String @public } input BooksQuery { id: ID }',
};

test('every bad operation is listed with its place', async () => {
  const folder = project({
    ...SMALL,
    'operations/a.graphql': 'query One {\n  titel\n}\n{ title(id: 1) }\nmutation Two { x }',
    'operations/b.graphql': 'query one { title ...Unread }',
    'operations/c.graphql': 'fragment Unread on Query {',
    'operations/d.graphql': '\uFEFF# Books\r\nquery Books { title(id: 1) }\r\n',
    'operations/e.graphql':
      'query Then { ...then }\nquery __proto__ { ...then }\nfragment then on Query { title(id: 1) }',
  });
  const { code, stderr } = await run(['codegen', folder]);
  expect([code, ...stderr.trimEnd().split('\n')]).toEqual([
    1,
    'operations/a.graphql:2:3  Cannot query field "titel" on type "Query". Did you mean "title"?',
    'operations/a.graphql:4:1  Give this operation a name. It becomes a method of the SDK.',
    'operations/a.graphql:5:1  The schema has no mutations.',
    'operations/b.graphql:1:7  The name one is taken at operations/a.graphql:1:7. Rename one.',
    'operations/b.graphql:1:13  Field "title" argument "id" of type "ID!" is required, but it was not provided.',
    'operations/c.graphql:1:27  Syntax Error: Expected Name, found <EOF>.',
    'operations/d.graphql:2:7  Its type would be BooksQuery, which the schema has. Rename it.',
    'operations/e.graphql:1:7  A method named then would make the SDK pass for a promise. Rename this operation.',
    "operations/e.graphql:2:7  A method named __proto__ would replace the SDK's prototype. Rename this operation.",
  ]);
});

test('nothing is written if a file of the same name is not ours', async () => {
  const folder = project({ ...SMALL, 'resolvers.generated.ts': 'mine' });
  const { code, stderr } = await run(['codegen', folder]);
  expect(stderr).toMatch(/^resolvers.generated.ts .* did not write it/);
  expect([code, read(folder, 'resolvers.generated.ts')]).toEqual([1, 'mine']);
  expect(existsSync(join(folder, 'schema.generated.graphql'))).toBe(false);
});
