import { execFile } from 'node:child_process';
import { cpSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { COMMAND, dev, project, run, writeFiles } from '../support/command.js';
import { eventually } from '../support/services.js';

const REPOSITORY = join(COMMAND, '../../..');
const MODULES = join(REPOSITORY, 'node_modules');

const tsconfig = (compilerOptions, more?) => `// A comment\n${JSON.stringify({ compilerOptions, ...more })}`;
const DECORATORS = { experimentalDecorators: true, emitDecoratorMetadata: true };
const MINIMAL = `export default { typeDefs: 'type Query { a: ID @public }', resolvers: { Query: { a: () => 1 } } };`;

test('dev loads paths, .graphql imports and decorator metadata, and follows each', async () => {
  const outer = project({
    'tsconfig.base.json': tsconfig({
      ...DECORATORS,
      module: 'commonjs',
      target: 'es2021',
      paths: { '@/*': ['./api/src/*'], '@sdl/*': ['./sdl/*'] },
    }),
    'sdl/shop.graphql': `type Query { books: [Book!]! @public }
      type Book { price: Float, state: String, added: String, author: Author }
      type Author { name: String }`,
    'units.ts': 'export type Money = number;',
    'api/tsconfig.json': tsconfig({}, { extends: '../tsconfig.base.json' }),
    'api/src/state.ts': "export enum State { NEW = 'new' }",
    // They import each other, through a file that exports both.
    'api/src/entities/index.ts': "export { Author } from './author';\nexport { Book } from './book';",
    'api/src/entities/author.ts': `
      import { Collection, Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/core';
      import { Book } from '@/entities';
      @Entity()
      export class Author {
        @PrimaryKey() id!: number;
        @Property() name: string = 'Ann';
        @OneToMany(() => Book, 'author') books = new Collection<Book>(this);
      }`,
    'api/src/entities/book.ts': `
      import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/core';
      import { Author } from '@/entities';
      import { Author as Editor } from './author';
      import { State } from '@/state.js';
      import { Money } from '../../../units';
      @Entity()
      export class Book {
        @PrimaryKey() id!: number;
        @Property() price!: Money;
        @Property() state: State = State.NEW;
        @Property() added: Date = new Date(0);
        @ManyToOne(() => Author) author!: Author;
        @ManyToOne(() => Editor, { nullable: true }) editor?: Editor;
      }`,
    'api/gatewright.config.ts': `
      import typeDefs from '@sdl/shop.graphql';
      import { Author, Book } from '@/entities';
      const types = ['price', 'state', 'added'].map((name) => Reflect.getMetadata('design:type', Book.prototype, name).name);
      console.log('Types:', types.join());
      export default {
        typeDefs,
        entities: [Author, Book],
        resolvers: { Query: { books: (_, __, { em }) => em.findAll(Book) }, Book: { added: (book) => book.added.toJSON() } },
        seed: ({ em }) => em.persist(em.create(Book, { price: 12, author: new Author() })).flush(),
      };`,
  });
  symlinkSync(MODULES, join(outer, 'node_modules'));
  const server = await dev(join(outer, 'api'));
  expect(server.output.stdout).toContain('Types: Number,String,Date\n');
  expect((await server.post('{ books { price state added author { name } } }')).body).toEqual({
    data: {
      books: [{ price: 12, state: 'new', added: '1970-01-01T00:00:00.000Z', author: { name: 'Ann' } }],
    },
  });

  writeFiles(outer, { 'sdl/shop.graphql': '\ntype Query {' });
  await eventually(() => server.output.stdout.includes('Waiting for a change.'), 45_000);
  expect(server.output.stderr).toBe('../sdl/shop.graphql:2:13  Syntax Error: Expected Name, found <EOF>.\n');
  writeFiles(outer, { 'units.ts': 'export type Money = string;' });
  await eventually(() => server.output.stdout.includes('../units.ts changed.'));
});

test('TypeGraphQL finds its types in the metadata, and an error keeps its line', async () => {
  const folder = project({
    'tsconfig.json': tsconfig(DECORATORS),
    'gatewright.config.ts': `
      import { Arg, buildSchemaSync, Field, ObjectType, Query, Resolver } from 'type-graphql';
      import { printSchema } from 'graphql';

      /** A comment, which TypeScript's output lacks. */
      @ObjectType()
      class Pet {
        @Field() name!: string;
        @Field() isTame!: boolean;
      }
      @Resolver()
      class Pets {
        @Query() pet(@Arg('age') age: number): Pet { return new Pet(); }
      }
      throw new Error(printSchema(buildSchemaSync({ resolvers: [Pets] })).replace(/\\s+/g, ' '));`,
  });
  symlinkSync(MODULES, join(folder, 'node_modules'));
  expect((await run(['check', folder])).stderr).toBe(
    'gatewright.config.ts:15  type Query { pet(age: Float!): Pet! } type Pet { name: String! isTame: Boolean! }\n',
  );
});

test('a .graphql file is a document however it is imported, and hides no folder of its name', async () => {
  const folder = project({
    'tsconfig.json': tsconfig({ baseUrl: '.' }),
    'schema.graphql': 'type Query { a: ID @public }',
    'b.gql': 'extend type Query { b: ID @public }',
    'c.graphqls': 'extend type Query { c: ID @public }',
    'd.graphql': '\nextend type Query { d: Missing @public }',
    'schema/index.ts': "export { default as a } from '../schema.graphql';",
    'gatewright.config.ts': `
      import { a } from './schema';
      import * as b from 'b.gql';
      export default { typeDefs: [a, b, require('./c.graphqls'), (await import('./d.graphql')).default] };`,
  });
  expect((await run(['check', folder])).stderr).toMatch(/^d\.graphql:2:24 {2}Unknown type "Missing"\..*\n$/);
});

test('a tsconfig.json that cannot be read is mentioned only if the project fails', async () => {
  const folder = project({
    'tsconfig.json': tsconfig({ paths: { '@/*': ['./*'] } }, { extends: '@tsconfig/absent' }),
    'gatewright.config.ts': MINIMAL,
  });
  expect(await run(['check', folder])).toMatchObject({ code: 0, stderr: '' });
  writeFiles(folder, { 'word.ts': '', 'gatewright.config.ts': `import '@/word';\n${MINIMAL}` });
  expect((await run(['check', folder])).stderr).toMatch(
    /^gatewright.config.ts:1 {2}Cannot find the module @\/word.*\ntsconfig.json {2}This file was not read.*@tsconfig\/absent/,
  );
});

/** A project with a copy of the built package, whose libraries are this checkout's, but for the versions given. */
function installedWith(versions) {
  const folder = project({ 'gatewright.config.ts': MINIMAL });
  const installed = join(folder, 'node_modules/gatewright');
  for (const name of ['dist', 'schema', 'package.json'])
    cpSync(join(REPOSITORY, name), join(installed, name), {
      recursive: true,
      filter: (path) => !path.endsWith('.d.ts'),
    });
  for (const name of readdirSync(MODULES))
    symlinkSync(join(MODULES, name), join(folder, 'node_modules', name));
  for (const [name, version] of Object.entries(versions))
    writeFiles(join(installed, 'node_modules', name), {
      'package.json': JSON.stringify({ version, type: 'module', exports: './index.js' }),
      'index.js': `export * from '../../../../${name}/index.mjs'; throw new Error('It was loaded.');`,
    });
  const node = (...args) =>
    new Promise((resolve) =>
      execFile(process.execPath, args, { cwd: folder }, (error, _stdout, stderr) =>
        resolve([error?.code, stderr]),
      ),
    );
  return { node, command: (name) => node(join(installed, 'dist/cli/main.js'), name) };
}

test.each([
  [
    '@mikro-orm/core',
    '7.0.0',
    /^Gatewright needs MikroORM .* is 7\.0\.0\..*\n {2}npm install --save-exact @mikro-orm\/core@6[.\d]+\n$/,
  ],
  ['@mikro-orm/core', '6.6.9', /^Gatewright needs MikroORM .* is 6\.6\.9\..*\n {2}npm install .*\n$/],
  [
    '@mikro-orm/knex',
    '6.6.17',
    /^Gatewright needs its own @mikro-orm\/knex .* given 6\.6\.17\. Remove .*\n$/,
  ],
])('%s %s gets one message, before it is loaded', async (name, version, message) => {
  const { command, node } = installedWith({ [name]: version });
  expect(await command('dev')).toEqual([1, expect.stringMatching(message)]);
  expect(await node('-e', "require('gatewright')")).toEqual([
    1,
    expect.stringContaining('StartupError: Gatewright needs'),
  ]);
});

test('codegen refuses another major version of Code Generator, with the line that installs its own', async () => {
  const [code, stderr] = await installedWith({ '@graphql-codegen/typescript': '4.1.6' }).command('codegen');
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('@graphql-codegen/typescript is 4.1.6, not ^5.'),
  ]);
  expect(stderr).toMatch(/\n {2}npm install --save-dev .*'@graphql-codegen\/typescript@\^5\./);
});
