import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import {
  ChangeSetType,
  Configuration,
  DataloaderType,
  Entity,
  EntityCaseNamingStrategy,
  EntityRepository,
  EntitySchema,
  ManyToOne,
  PrimaryKey,
  Property,
  UnderscoreNamingStrategy,
} from '@mikro-orm/core';
import { defineConfig, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Account } from 'gatewright';
import { query } from '../cli/migrate-project.js';
import { entity, open, openBoth } from '../find/project.js';
import { codes, problems, start } from '../support/server.js';
import {
  describeOnDatabases,
  describeWith,
  eventually,
  newDirectDatabase,
  sql,
  tempFolder,
} from '../support/services.js';

const text = { type: 'string', nullable: true };
const [ann, bob] = ['ann', 'bob'].map((id) => ({ viewer: { id } }));

const bare = (orm) => ({
  typeDefs: 'type Query { ok: Boolean @public }',
  entities: [entity('Note', {})],
  database: { orm },
});

test('each option that would undo a promise, or is unknown, is refused by name with no value shown', async () => {
  class MySqlDriver {}
  const lines = await problems(
    bare({
      password: 'hunter2',
      entities: ['dist/**/*.entity.js'],
      disableTransactions: true,
      debug: ['query'],
      resultCache: { global: 50 },
      extensions: [{ register() {} }],
      driver: MySqlDriver,
      namingStrategi: EntityCaseNamingStrategy,
      constructor: 1,
      discovery: { checkDuplicateTableNames: false },
      migrations: { safe: true },
      driverOptions: { wrapIdentifier() {}, connection: { password: 'hunter2' } },
      filters: { live: { default: true } },
      batchSize: 0,
      dataloader: true,
    }),
  );
  expect(lines.map((line) => line.replace('database.orm.', '').split(/\.( |$)/)[0])).toEqual([
    'password: Refused: DATABASE_URL alone says which database is used',
    'entities: Refused: rules are checked against the entities before MikroORM starts',
    'disableTransactions: Refused: a write that a rule refuses must roll back',
    "debug: Refused: MikroORM's log holds the values of each statement",
    "resultCache: Refused: a result from MikroORM's cache would outlive a write, and be shared between viewers",
    'extensions: Refused: an extension gets an em that no rule guards',
    "driver: Refused: row rules work only in MikroORM's own drivers for PostgreSQL and SQLite",
    'namingStrategi: Refused: this option is not known to be safe',
    'constructor: Refused: this option is not known to be safe',
    "discovery.checkDuplicateTableNames: Refused: a second entity on a table would read it without the first one's rules",
    'migrations.safe: Refused: `gatewright migrate create` would not follow it',
    'driverOptions.wrapIdentifier: Refused: this option is not known to be safe',
    'driverOptions.connection.password: Refused: DATABASE_URL alone says which database is used',
    'filters.live.cond: This key is needed',
    'batchSize: Expected a whole number, 1 or more',
    "dataloader: Refused: MikroORM's loader of references gives an empty entity for a row that a rule hides",
  ]);
  expect(lines[7]).toContain('namingStrategy');
  expect(lines.join()).not.toContain('hunter2');
  expect(await problems(bare(Promise.resolve({})))).toEqual(['database.orm: Expected an object of options.']);
  expect(await problems(bare({ migrations: { path: 'src/migrations' } }))).toEqual([
    expect.stringMatching(/^database.orm.driver: This key is needed with `migrations.path`/),
  ]);
});

test("every option that MikroORM has a default for is judged, and a driver's defineConfig is taken", async () => {
  const lines = await problems(bare(Configuration.DEFAULTS));
  expect(lines.filter((line) => /not known|Expected/.test(line))).toEqual([]);
  await start(bare(defineConfig({ debug: false, flushMode: 'auto', seeder: { path: 'seeders' } })));
});

test("a hook that would never be called, or that names Gatewright's entity, is refused", async () => {
  class Mailer {
    afterTransactionCommit = () => {};
  }
  const refusal = async (orm) => (await problems({ ...bare(orm), accounts: {} })).join();
  expect(await refusal({ subscribers: [{}, Mailer] })).toMatch(
    /^database.orm.subscribers.1: Refused: .* afterTransactionCommit would not be called/,
  );
  expect(await refusal({ subscribers: [{ getSubscribedEntities: () => [Account] }] })).toMatch(
    /^database.orm.subscribers.0: Refused: Account is Gatewright's own/,
  );
  expect(await refusal({ filters: { on: { cond: { disabled: true }, entity: ['Account'] } } })).toMatch(
    /^database.orm.filters.on.entity: Refused: Account is Gatewright's own/,
  );
});

test('a rule follows a relation whose target only `emitDecoratorMetadata` tells, and its path is checked', async () => {
  function project(path) {
    class Writer {}
    class Letter {}
    for (const [Class, name, type, decorator] of [
      [Writer, 'id', Number, PrimaryKey],
      [Writer, 'userId', String, Property],
      [Letter, 'id', Number, PrimaryKey],
      [Letter, 'writer', Writer, ManyToOne],
    ]) {
      Reflect.defineMetadata('design:type', type, Class.prototype, name);
      decorator()(Class.prototype, name);
    }
    for (const Class of [Writer, Letter]) Entity()(Class);
    return {
      typeDefs: `type Query { letters: [Letter!]! @auth @find } type Letter @auth(owner: "${path}") { id: ID! }`,
      entities: [Writer, Letter],
      seed: ({ em }) =>
        ['ann', 'bob'].map((userId, at) => em.create(Letter, { id: at + 1, writer: { userId } })),
    };
  }
  const server = await start(project('writer.userId'));
  expect((await server.execute('{ letters { id } }', bob)).data).toEqual({ letters: [{ id: '2' }] });
  expect(await problems(project('writer.usrId'))).toEqual([
    expect.stringContaining('the entity Writer has no usrId. Did you mean userId?'),
  ]);
});

/** Teams have members and notes. A note is for its team's members, and only its author may write it. */
function teams(orm, more = {}) {
  const shared = { deletedAt: { type: 'datetime', nullable: true }, siteName: { ...text, default: 'one' } };
  return {
    typeDefs: `
      type Query {
        notes: [TeamNote!]! @find
        cached: [TeamNote!]! @find @cacheControl(maxAge: 60)
        page: TeamNoteConnection! @find(sort: ["bodyText"])
        found: [TeamNote!]!
        teams: [Team!]! @find
      }
      extend type Mutation { edit(id: ID!, bodyText: String, authorId: String): Boolean, remove(id: ID!): Boolean }
      type Team { id: ID!, notes: [TeamNote!]!, tags: [Tag!]! }
      type Tag { id: ID! }
      type TeamNote @auth(owner: "team.members.userId", on: [READ]) @auth(owner: "authorId", on: [CREATE, UPDATE, DELETE]) {
        id: ID!, bodyText: String
      }`,
    resolvers: {
      Query: { found: (_, __, { em }) => em.find('TeamNote', {}, { orderBy: { id: 'asc' } }) },
      Mutation: {
        edit: async (_, { id, ...changes }, { em }) =>
          void em.assign(await em.findOneOrFail('TeamNote', +id), changes),
        remove: async (_, { id }, { em }) => void em.remove(await em.findOneOrFail('TeamNote', +id)),
      },
    },
    entities: [
      entity('Team', {
        ...shared,
        members: { kind: '1:m', entity: 'TeamMember', mappedBy: 'team' },
        notes: { kind: '1:m', entity: 'TeamNote', mappedBy: 'team' },
        tags: { kind: 'm:n', entity: 'Tag' },
      }),
      entity('Tag', shared),
      entity('TeamMember', { ...shared, userId: text, team: { kind: 'm:1', entity: 'Team' } }),
      entity('TeamNote', {
        ...shared,
        bodyText: text,
        authorId: text,
        team: { kind: 'm:1', entity: 'Team' },
      }),
    ],
    async seed({ em }) {
      const deletedAt = new Date();
      await em.insertMany('Tag', [{ id: 1 }, { id: 2, deletedAt }]);
      await em.insert('Team', { id: 1, tags: [1, 2] });
      await em.insertMany('TeamMember', [
        { id: 1, team: 1, userId: 'ann' },
        { id: 2, team: 1, userId: 'bob', deletedAt },
      ]);
      await em.insertMany('TeamNote', [
        { id: 1, team: 1, authorId: 'ann', bodyText: 'alpha' },
        { id: 2, team: 1, authorId: 'bob', bodyText: 'beta' },
        { id: 3, team: 1, authorId: 'ann', bodyText: 'gamma', deletedAt },
        { id: 4, team: 1, authorId: 'ann', bodyText: 'delta', siteName: 'two' },
      ]);
    },
    database: { orm },
    ...more,
  };
}

const EVERY_WAY = `{
  notes { id } found { id } page { totalCount nodes { id } } teams { notes { id } tags { id } }
}`;

/** The ids of the notes, which each way of reading them must agree on. */
async function noteIds(api, as) {
  const { notes, found, page, teams } = await api.data(EVERY_WAY, as);
  for (const rows of [notes, page.nodes, teams[0].notes]) expect(rows).toEqual(found);
  expect(page.totalCount).toBe(found.length);
  return found.map(({ id }) => Number(id));
}

class Shouting extends UnderscoreNamingStrategy {
  classToTableName = (name) => `App${name}s`;
  propertyToColumnName = (name) => name.toUpperCase();
}

describeOnDatabases('database.orm', (newDatabase) => {
  test("rules, planned reads and the cache hold under the project's names and its em's options", async () => {
    const url = await newDatabase();
    class Repository extends EntityRepository {}
    const orm = {
      namingStrategy: Shouting,
      entityRepository: Repository,
      findOneOrFailHandler: () => new RangeError('mine'),
      loadStrategy: 'select-in',
      dataloader: DataloaderType.COLLECTION,
      useBatchUpdates: false,
      forceEntityConstructor: true,
      validate: true,
      strict: true,
    };
    const api = await openBoth(url, () => teams(orm));
    expect(await query(url, 'select "BODYTEXT" from "AppTeamNotes" where "ID" = 1')).toEqual([
      { BODYTEXT: 'alpha' },
    ]);
    expect(await noteIds(api, ann)).toEqual([1, 2, 3, 4]);
    expect(await noteIds(api, { viewer: { id: 'eve' } })).toEqual([]);

    expect((await api.ask('{ teams { notes { bodyText } } }', ann)).planned).toEqual(['Team', 'TeamNote']);
    await api.ask('{ cached { bodyText } }', ann);
    expect((await api.ask('{ cached { bodyText } }', ann)).statements).toEqual([]);
    const write = async (field, as) => codes(await api.server.execute(`mutation { ${field} }`, as));
    expect(await write('edit(id: 1, bodyText: "stolen")', bob)).toEqual(['FORBIDDEN']);
    expect(await write('edit(id: 1, authorId: "bob")', ann)).toEqual(['FORBIDDEN']);
    expect(await write('edit(id: 1, bodyText: "new")', ann)).toEqual([]);
    expect((await api.server.execute('{ cached { bodyText } }', ann)).data.cached[0].bodyText).toBe('new');

    await api.change(async ({ em }) => {
      expect(em.getRepository('Team')).toBeInstanceOf(Repository);
      await expect(em.findOneOrFail('Team', 9)).rejects.toThrow('mine');
    });
  });

  test("a global filter shapes em.find, @find and a rule's path alike, and a soft delete is checked", async () => {
    const url = await newDatabase();
    const softDelete = {
      onFlush({ uow }) {
        for (const change of uow.getChangeSets().filter(({ type }) => type === ChangeSetType.DELETE)) {
          change.type = ChangeSetType.UPDATE;
          change.entity.deletedAt = new Date();
          uow.recomputeSingleChangeSet(change.entity);
        }
      },
    };
    const filters = {
      live: { cond: { deletedAt: null } },
      site: { cond: () => ({ siteName: 'one' }), entity: ['TeamNote'] },
      off: { cond: { id: 0 }, default: false },
    };
    const api = await openBoth(url, () => teams({ filters, subscribers: [softDelete] }));
    expect(await noteIds(api, ann)).toEqual([1, 2]);
    expect(await noteIds(api, bob)).toEqual([]);
    expect(await api.data('{ teams { tags { id } } }')).toEqual({ teams: [{ tags: [{ id: '1' }] }] });

    const remove = async (id) => codes(await api.server.execute(`mutation { remove(id: ${id}) }`, ann));
    expect([await remove(2), await remove(1)]).toEqual([['FORBIDDEN'], []]);
    expect(await noteIds(api, ann)).toEqual([2]);
    expect(await query(url, 'select id from team_note where deleted_at is not null order by id')).toEqual([
      { id: 1 },
      { id: 3 },
    ]);
  });

  test("a global filter leaves a many-to-many's links alone, as in MikroORM, though they are an entity", async () => {
    const key = (entity) => ({ kind: 'm:1', entity, primary: true });
    const api = await openBoth(await newDatabase(), () => ({
      typeDefs: `type Query { teams: [Team!]! @find(filter: ["tags.id"]), found: [Team!]! }
        type Team { tags: [Tag!]! } type Tag { id: ID! }`,
      resolvers: { Query: { found: (_, __, { em }) => em.find('Team', {}, { populate: ['tags'] }) } },
      entities: [
        entity('Team', { siteName: text, tags: { kind: 'm:n', entity: 'Tag', pivotEntity: 'Link' } }),
        entity('Tag', { siteName: text }),
        new EntitySchema({ name: 'Link', properties: { team: key('Team'), tag: key('Tag') } }),
      ],
      database: { orm: { filters: { site: { cond: { siteName: null } } } } },
    }));
    await api.change(async ({ em }) => {
      await em.insertMany('Tag', [{ id: 1 }, { id: 2, siteName: 'two' }]);
      await em.insert('Team', { id: 1, tags: [1, 2] });
    });
    for (const field of ['found', 'teams', 'teams(where: { tags: { id: { eq: 1 } } })'])
      expect(await api.data(`{ all: ${field} { tags { id } } }`)).toEqual({ all: [{ tags: [{ id: '1' }] }] });
  });

  test('a filter takes its arguments from `context`, and no caller is served from the cache of another', async () => {
    const filters = { site: { cond: ({ siteName }) => ({ siteName }), entity: ['TeamNote'] } };
    const context = ({ em, request }) => {
      em.setFilterParams('site', { siteName: request.headers['x-site'] });
      return {};
    };
    const { server } = await open(await newDatabase(), teams({ filters }, { context }));
    const on = async (site) =>
      (await server.execute('{ cached { id } }', { ...ann, headers: { 'x-site': site } })).data.cached.length;
    expect([await on('one'), await on('two'), await on('one')]).toEqual([3, 1, 3]);
  });

  test("a subscriber's load hook shapes @find's rows, keeps what it masks out of cursors, and may not give rows away", async () => {
    class Masking {
      #mask = '***';
      getSubscribedEntities = () => ['TeamNote'];
      onLoad({ entity }) {
        entity.bodyText = this.#mask;
      }
      beforeUpdate({ entity }) {
        entity.authorId = 'bob';
      }
    }
    const api = await open(await newDatabase(), teams({ subscribers: [Masking] }));
    const { data, planned } = await api.ask(
      '{ page(first: 1, orderBy: [{ field: BODY_TEXT }]) { edges { cursor node { bodyText } } } }',
      ann,
    );
    expect([data.page.edges[0].node, planned]).toEqual([{ bodyText: '***' }, []]);
    expect(Buffer.from(data.page.edges[0].cursor, 'base64url').toString()).not.toContain('alpha');
    expect((await api.ask('{ teams { id } }')).planned).toEqual(['Team']);
    expect(codes(await api.server.execute('mutation { edit(id: 1, bodyText: "x") }', ann))).toEqual([
      'FORBIDDEN',
    ]);
  });

  test('a subscriber to every entity hears of an upsert of plain values', async () => {
    const heard = [];
    const hear = ({ entity, meta }) => void heard.push(`${meta.className} ${entity.id}`);
    const api = await open(await newDatabase(), {
      ...bare({ subscribers: [{ beforeUpsert: hear, afterUpsert: hear }] }),
      entities: [entity('Note', { bodyText: text })],
    });
    await api.change(async ({ em }) => {
      await em.upsert('Note', { id: 1, bodyText: 'one' });
      await em.upsertMany('Note', [{ id: 2, bodyText: 'two' }]);
    });
    expect(heard).toEqual(['Note 1', 'Note 1', 'Note 2', 'Note 2']);
  });

  test("accounts, jobs and limits keep their tables, and the project's hooks never hear of them", async () => {
    const url = await newDatabase();
    const heard = [];
    const listener = {
      ...Object.fromEntries(
        ['onInit', 'onLoad', 'beforeCreate', 'beforeUpdate'].map((event) => [
          event,
          ({ meta }) => void heard.push(meta.className),
        ]),
      ),
      onFlush: ({ uow }) => void heard.push(`flush ${uow.getChangeSets().map(({ name }) => name)}`),
    };
    let runs = 0;
    const server = await start(
      {
        typeDefs: `type Query { notes: [Note!]! @find @rateLimit(max: 1, window: "1h") }
          type Mutation { write: Boolean } type Note { writtenBy: Account! }`,
        resolvers: {
          Mutation: {
            async write(_, __, { em, viewer, jobs, unguarded }) {
              const writtenBy = await em.findOneOrFail(Account, viewer.id);
              await unguarded(() => (writtenBy.name = 'Ann'));
              em.persist(em.create('Note', { writtenBy, siteName: 'one' }));
              await jobs.enqueue('tidy');
            },
          },
        },
        entities: [entity('Note', { siteName: text, writtenBy: { kind: 'm:1', entity: 'Account' } })],
        auth: { default: 'public' },
        accounts: {},
        jobs: { tidy: { run: () => void runs++ } },
        limits: { store: 'database' },
        database: {
          orm: {
            namingStrategy: Shouting,
            persistOnCreate: false,
            validate: true,
            strict: true,
            subscribers: new Set([listener]),
            filters: { site: { cond: { siteName: 'one' } } },
            discovery: { onMetadata: (meta) => void (meta.tableName = `my_${meta.className}`) },
          },
        },
      },
      { env: { DATABASE_URL: url } },
    );
    const enter = (field) =>
      server.execute(
        `mutation { ${field}(email: "ann@example.com", password: "plum tractor violin") { account { id } } }`,
      );
    const signedUp = await enter('signUp');
    expect(server.logs.flatMap(({ err }) => err?.stack ?? [])).toEqual([]);
    const viewer = signedUp.data.signUp.account;
    expect([codes(await enter('signIn')), heard]).toEqual([[], []]);

    expect(codes(await server.execute('mutation { write }', { viewer }))).toEqual([]);
    await eventually(() => runs === 1);
    expect(new Set(heard)).toEqual(new Set(['Note', 'flush Note', 'flush ']));
    const read = () => server.execute('{ notes { writtenBy { name emailVerified } } }', { viewer });
    expect((await read()).data).toEqual({ notes: [{ writtenBy: { name: 'Ann', emailVerified: false } }] });
    expect(codes(await read())).toEqual(['RATE_LIMITED']);
    expect(
      await query(url, 'select name from gatewright_accounts, "my_Note" where created_at is not null'),
    ).toEqual([{ name: 'Ann' }]);
  });

  test('a time with no zone is read and compared in the zone that the project names', async () => {
    const url = await newDatabase();
    const api = await openBoth(url, () => ({
      typeDefs:
        'type Query { events: [Event!]! @find(filter: ["at"]) } type Event { id: ID!, at: DateTime! }',
      entities: [entity('Event', { at: { type: 'datetime', columnType: 'timestamp' } })],
      database: { orm: { forceUtcTimezone: false, timezone: '+02:00' } },
    }));
    const at = '2030-01-01T10:00:00.000Z';
    await api.change(({ em }) => em.insert('Event', { id: 1, at: new Date(at) }));
    let stored;
    await api.change(async ({ em }) => (stored = (await em.findOneOrFail('Event', { at: new Date(at) })).at));
    expect(await api.data(`{ events(where: { at: { eq: "${at}" } }) { at } }`)).toEqual({
      events: [{ at: stored.toISOString() }],
    });
  });

  test("dev stops before it makes a table or column beside the project's rows, and says how to map them", async () => {
    const url = await newDatabase();
    await query(
      url,
      'create table categories (id integer primary key)',
      'create table note (id integer primary key, "bodyText" varchar(255))',
      'create table tbl_people (id integer primary key)',
      'insert into categories values (1)',
      "insert into note values (1, 'kept')",
      'select 1',
    );
    const project = (orm, tableName?) => ({
      typeDefs: 'type Query { notes: [Note!]! @find @public } type Note { bodyText: String }',
      entities: [
        entity('Note', { bodyText: text }),
        entity('Category', {}, { tableName }),
        entity('Person', {}),
      ],
      database: { orm },
    });
    const env = { DATABASE_URL: url };
    const hints = [
      'The entities need the column note.body_text, and the database has bodyText. Map it with `fieldName`, or set `database.orm.namingStrategy`.',
      'The entities need the table category, and the database has categories. Map it with `tableName` (`pivotTable` for a many-to-many), or set `database.orm.namingStrategy`.',
    ];
    expect((await problems(project({}), { env })).toSorted()).toEqual([
      expect.stringContaining('Nothing was added'),
      ...hints,
    ]);
    expect(await problems(project({}), { env, mode: 'serve' })).toEqual(expect.arrayContaining(hints));

    class Legacy extends UnderscoreNamingStrategy {
      propertyToColumnName = (name) => name;
    }
    const server = await start(project({ namingStrategy: Legacy }, 'categories'), { env });
    expect((await server.execute('{ notes { bodyText } }')).data).toEqual({ notes: [{ bodyText: 'kept' }] });
    expect(server.logs.filter(({ msg }) => msg.startsWith('dev makes')).map(({ msg }) => msg)).toEqual([
      expect.stringMatching(/^dev makes (api\.)?person empty, while no entity maps (api\.)?tbl_people\. /),
    ]);
  });
});

test('SQLite passes over the options that are for PostgreSQL', async () => {
  const orm = { driver: PostgreSqlDriver, schema: 'app', driverOptions: { connection: { ssl: true } } };
  const url = `sqlite:${join(tempFolder(), 'test.db')}`;
  expect(await noteIds(await openBoth(url, () => teams(orm)), ann)).toEqual([1, 2, 3, 4]);
});

describeWith(['postgres'], 'database.orm on PostgreSQL alone', () => {
  test('`schema` and `driverOptions` reach the connection, and may not contradict the URL', async () => {
    const url = await newDirectDatabase();
    const orm = { schema: 'app', driverOptions: { connection: { application_name: 'mine', ssl: false } } };
    const api = await openBoth(url, () => teams(orm, { limits: { store: 'database' } }));
    expect(await noteIds(api, ann)).toEqual([1, 2, 3, 4]);
    await api.change(async ({ em }) =>
      expect(await em.execute("select current_setting('application_name') as name from tag limit 1")).toEqual(
        [{ name: 'mine' }],
      ),
    );
    expect(
      await sql(url, "select distinct schemaname from pg_tables where schemaname in ('public', 'app')"),
    ).toEqual([{ schemaname: 'app' }]);

    const under = (parameter) => problems(bare(orm), { env: { DATABASE_URL: `${url}?${parameter}` } });
    expect([...(await under('schema=other')), ...(await under('sslmode=no-verify'))]).toEqual([
      'database.orm.schema: DATABASE_URL also sets another schema. Remove one of them.',
      'database.orm.driverOptions.connection.ssl: DATABASE_URL also sets sslmode. Remove one of them.',
    ]);
  });
});
