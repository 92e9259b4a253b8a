// The recipe in docs/moving-in.md, on a database that MikroORM's own migrator has made.
import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { query, succeeds } from '../cli/migrate-project.js';
import { project, run, serve, writeFiles } from '../support/command.js';
import { codes } from '../support/server.js';
import { describeOnDatabases, directUrl } from '../support/services.js';
import { readPage, REPOSITORY } from './markdown.js';

const { blocks } = readPage('docs/moving-in.md');
const at = blocks.findIndex(({ text }) => text.includes('EntityCaseNamingStrategy'));
const [RECIPE, COMMANDS] = [blocks[at].text, blocks[at + 1].text.trim().split('\n')];

const entities = (more = '') => `
  import { Collection, Entity, ManyToOne, OneToMany, PrimaryKey, Property, type Ref } from '@mikro-orm/core';
  @Entity()
  export class Author {
    @PrimaryKey({ type: 'number' }) id!: number;
    @Property({ type: 'string' }) userId!: string;
    @Property({ type: 'string' }) fullName!: string;
    @OneToMany('Post', 'author') posts = new Collection<Post>(this);
  }
  @Entity()
  export class Post {
    @PrimaryKey({ type: 'number' }) id!: number;
    @Property({ type: 'string' }) title!: string;
    @Property({ type: 'Date', nullable: true }) deletedAt?: Date;
    @ManyToOne({ entity: 'Author', ref: true }) author!: Ref<Author>;
    ${more}
  }`;

/** The same project, where no decorator says a type, a target or that a column is nullable. */
const withTsMorph = (recipe) => ({
  'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true, "lib": ["es5"], "types": [] } }',
  'src/entities.ts': entities()
    .replace(/\(\{.*\}\)/g, '()')
    .replace("'Post', 'author'", "{ mappedBy: 'author' }"),
  'gatewright.config.ts': `import { TsMorphMetadataProvider } from '@mikro-orm/reflection';
    ${recipe.replace('orm: {', 'orm: { metadataProvider: TsMorphMetadataProvider,')}`,
});

const migration = (...statements) => `
  import { Migration } from '@mikro-orm/migrations';
  export class Change extends Migration {
    up() { for (const sql of ${JSON.stringify(statements)}) this.addSql(sql); }
  }`;

const FIRST = [
  'create table "Author" (id integer primary key, "userId" varchar(255) not null, "fullName" varchar(255) not null)',
  'create table "Post" (id integer primary key, title varchar(255) not null, author integer not null references "Author")',
];

describeOnDatabases('an existing MikroORM database', (newDatabase, dialect) => {
  test('is served by the recipe, and keeps its tables, its migrations and their record', async () => {
    const url = await newDatabase();
    const recipe =
      dialect === 'sqlite'
        ? RECIPE.replaceAll('PostgreSql', 'LibSql').replace('/postgresql', '/libsql')
        : RECIPE;
    const folder = project({
      'gatewright.config.ts': recipe,
      'src/entities.ts': entities(),
      'src/migrations/Migration20200101000000.ts': migration(...FIRST),
      'src/migrations/Migration20200102000000.ts': migration(
        'alter table "Post" add "deletedAt" timestamptz',
      ),
    });
    symlinkSync(join(REPOSITORY, 'node_modules'), join(folder, 'node_modules'), 'junction');
    await migrateWithMikroOrm(url, dialect, 'Migration20200101000000', FIRST);
    await query(
      url,
      `insert into "Author" values (1, 'ann', 'Ann'), (2, 'bob', 'Bob')`,
      `insert into "Post" values (1, 'Hers', 1), (2, 'His', 2), (3, 'Withdrawn', 1)`,
      'select 1',
    );
    const env = { DATABASE_URL: url };
    const gatewright = (line) => run(line.split(' ').slice(1), { cwd: folder, env });

    expect(COMMANDS).toEqual(['gatewright check', 'gatewright migrate status', 'gatewright serve']);
    expect((await succeeds(gatewright(COMMANDS[0]))).stderr).toBe('');
    expect((await succeeds(gatewright(COMMANDS[1]))).stdout).toContain(
      '  applied  Migration20200101000000\n  pending  Migration20200102000000\n',
    );
    // ts-morph takes seconds, so it maps the entities once.
    if (dialect === 'sqlite') writeFiles(folder, withTsMorph(recipe));
    const server = await serve(folder, env);
    writeFiles(folder, { 'gatewright.config.ts': recipe, 'src/entities.ts': entities() });
    await query(url, `update "Post" set "deletedAt" = '2020-01-01' where id = 3`, 'select 1');
    const posts = (as?) => server.post('{ posts { title author { fullName } } }', { as });
    expect((await posts({ sub: 'ann' })).body).toEqual({
      data: { posts: [{ title: 'Hers', author: { fullName: 'Ann' } }] },
    });
    expect(codes(await posts())).toEqual(['UNAUTHENTICATED']);

    await succeeds(gatewright('gatewright migrate create --baseline'));
    writeFiles(folder, {
      'src/entities.ts': entities('@Property({ type: "number", nullable: true }) readCount?: number;'),
    });
    await succeeds(gatewright('gatewright migrate create --name reads'));
    await succeeds(gatewright('gatewright migrate up'));
    expect(await query(url, 'select "readCount" from "Post" where id = 1')).toEqual([{ readCount: null }]);
    const files = readdirSync(join(folder, 'src/migrations')).filter((file) => file.endsWith('.ts'));
    expect(await query(url, 'select name from history order by id')).toEqual(
      files.map((file) => ({ name: file.replace('.ts', '') })),
    );
    expect([files.length, readdirSync(folder).includes('migrations')]).toEqual([3, false]);
  });
});

async function migrateWithMikroOrm(url, dialect, name, statements) {
  const { MikroORM } = await import(dialect === 'sqlite' ? '@mikro-orm/libsql' : '@mikro-orm/postgresql');
  const { Migration, Migrator } = await import('@mikro-orm/migrations');
  class First extends Migration {
    up() {
      for (const sql of statements) this.addSql(sql);
    }
  }
  const orm = MikroORM.initSync({
    ...(dialect === 'sqlite' ? { dbName: url.slice('sqlite:'.length) } : { clientUrl: directUrl(url) }),
    discovery: { warnWhenNoEntities: false },
    extensions: [Migrator],
    migrations: {
      tableName: 'history',
      snapshot: false,
      silent: true,
      migrationsList: [{ name, class: First }],
    },
  });
  try {
    await orm.migrator.up();
  } finally {
    await orm.close();
  }
}
