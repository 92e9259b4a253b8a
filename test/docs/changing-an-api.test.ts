import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineEntity, p } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { migrate, query, succeeds, withEntities } from '../cli/migrate-project.js';
import { COMMAND, project, run, writeFiles } from '../support/command.js';
import { codes, problems, start } from '../support/server.js';
import { describeOnDatabases, describeWith, tempFolder } from '../support/services.js';
import { readPage } from './markdown.js';

const { blocks } = readPage('docs/changing-an-api.md');
const block = (wanted) => blocks.find(({ language }) => language === wanted).text;
const WORKFLOW = block('yaml');

describeWith(['actionlint'], 'actionlint', () => {
  const lint = (input) => spawnSync('actionlint', ['-'], { input, encoding: 'utf8', cwd: tempFolder() });

  test('accepts the workflow', () => {
    expect(lint(WORKFLOW)).toMatchObject({ status: 0, stdout: '' });
  });

  test.each([
    ['runs-on', 'run-on'],
    ['github.event.', 'github.evnt.'],
  ])('refuses it with %s misspelt', (right, wrong) => {
    const { status, stdout } = lint(WORKFLOW.replace(right, wrong));
    expect([status, stdout]).toEqual([1, expect.stringContaining(wrong.replace(/github|\./g, ''))]);
  });
});

describeWith(['promtool'], 'promtool', () => {
  test("accepts the page's query", () => {
    const rules = [{ record: 'page:query', expr: block('promql') }];
    const cwd = project({ 'rules.json': JSON.stringify({ groups: [{ name: 'page', rules }] }) });
    expect(spawnSync('promtool', ['check', 'rules', 'rules.json'], { cwd }).status).toBe(0);
  });
});

describeWith(['git', 'bash'], "the workflow's commands", () => {
  const steps = WORKFLOW.split(/^ +- /m).filter((text) => text.includes('npx gatewright'));
  const [compare, show, migrations, generated] = steps;
  const config = (columns = '') => `import { defineEntity, p } from '@mikro-orm/core';
    export default { entities: [defineEntity({ name: 'Shelf', properties: { id: p.integer().primary(), ${columns} } })] };`;

  test('pass a sound branch, stop a removal until it is accepted, and then still show it', async () => {
    const cwd = project({ 'gatewright.config.ts': config(), 'schema/books.graphql': block('graphql') });
    const git = (...args) => execFileSync('git', args, { cwd, encoding: 'utf8' }).trim();
    async function accept() {
      const { stdout } = await succeeds(run(['check', '--format', 'json'], { cwd }));
      writeFiles(cwd, { 'access.json': stdout });
    }
    await accept();
    await succeeds(run(['migrate', 'create'], { cwd }));
    await succeeds(run(['codegen'], { cwd }));
    git('init', '--quiet');
    git('add', '.');
    const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false'];
    git(...settings.flatMap((each) => ['-c', each]), 'commit', '--quiet', '-m', 'Base');

    /** As a runner does for `shell: bash`. `npx` stands for the built command, which the project has not installed. */
    function step(text) {
      expect(WORKFLOW).toContain('defaults:\n  run:\n    shell: bash');
      const [, script] = text.split(/ run: \|?/);
      const RUNNER_TEMP = writeFiles(tempFolder(), { summary: '' });
      const GITHUB_STEP_SUMMARY = join(RUNNER_TEMP, 'summary');
      const base = text.includes('BASE: ${{ github.event.pull_request.base.sha }}') && {
        BASE: git('rev-parse', 'HEAD'),
      };
      const npx = 'npx() { test "$1" = gatewright && "$NODE" --no-opt "$COMMAND" "${@:2}"; }';
      const { status, stdout } = spawnSync('bash', ['-eo', 'pipefail', '-c', `${npx}\n${script}`], {
        cwd,
        encoding: 'utf8',
        env: { ...process.env, ...base, NODE: process.execPath, COMMAND, RUNNER_TEMP, GITHUB_STEP_SUMMARY },
      });
      return { status, stdout, summary: readFileSync(GITHUB_STEP_SUMMARY, 'utf8') };
    }
    /** Only the step's command, with no shell, which is quicker to start. */
    const codeOf = async (text) =>
      (await run(/npx gatewright ([^|\n]+)/.exec(text)[1].trim().split(' '), { cwd })).code;
    const naming = expect.stringContaining('Book.name');

    for (const each of [compare, migrations, generated]) expect(await codeOf(each)).toBe(0);
    expect(step(show)).toMatchObject({ status: 0, stdout: '' });

    writeFiles(cwd, {
      'gatewright.config.ts': config('label: p.text()'),
      'schema/books.graphql': block('graphql').replace(/.*@deprecated.*/, ''),
    });
    expect(step(compare)).toMatchObject({ status: 1, summary: naming });
    for (const each of [migrations, generated]) expect(await codeOf(each)).toBe(1);

    await accept();
    expect(await codeOf(compare)).toBe(0);
    expect(step(show)).toEqual({ status: 0, stdout: expect.stringMatching(/^::warning::/), summary: naming });
  }, 120_000);
});

describeOnDatabases('an older release on newer tables', (newDatabase, dialect) => {
  const text = () => p.text();
  const optional = () => p.text().nullable();

  /** A project, and a function that makes its next release and applies that one's migration. */
  async function history() {
    const [folder, DATABASE_URL] = [project(), await newDatabase()];
    const files = () =>
      readdirSync(join(folder, 'migrations', dialect)).filter((name) => name.endsWith('.ts'));
    async function release(columns, { options = {}, sql = '' } = {}) {
      const source = Object.entries(columns).map(
        ([name, kind]) => `${name}: p.text()${kind === optional ? '.nullable()' : ''}`,
      );
      await succeeds(migrate(withEntities({ Book: source.join() }, folder), '', 'create', options));
      if (sql) {
        const file = join(folder, 'migrations', dialect, files().sort().at(-1));
        const before = readFileSync(file, 'utf8');
        writeFileSync(file, before.replace(/ up\(\).*?\{/, `$&\nthis.addSql(${JSON.stringify(sql)});`));
      }
      await succeeds(migrate(folder, DATABASE_URL, 'up'));

      // The release holds only the migrations that there are now.
      const own = files().map((name) => join('migrations', dialect, name));
      const root = project(Object.fromEntries(own.map((name) => [name, readFileSync(join(folder, name))])));
      const properties = Object.entries(columns).map(([name, kind]) => [name, kind()]);
      const Book = defineEntity({
        name: 'Book',
        properties: { id: p.integer().primary(), ...Object.fromEntries(properties) },
      });
      const row = Object.fromEntries(Object.keys(columns).map((name) => [name, 'Emma']));
      const config = {
        typeDefs: 'type Query { books: Int @public }  type Mutation { add: Boolean @public }',
        entities: [Book],
        resolvers: {
          Query: { books: async (_, __, { em }) => (await em.find(Book, {})).length },
          Mutation: { add: (_, __, { em }) => Boolean(em.create(Book, row)) },
        },
      };
      const serving = { root, mode: 'serve', env: { DATABASE_URL } };
      return {
        problems: () => problems(config, serving),
        /** Starts it, and gives the error codes of a read and of a write. */
        async use() {
          const server = await start(config, serving);
          const results = [await server.execute('{ books }'), await server.execute('mutation { add }')];
          await server.close();
          return results.map(codes);
        },
      };
    }
    return { release, url: DATABASE_URL };
  }
  const WORKS = [[], []];

  test("works at each step of the page's rename, and two steps back it names what is missing", async () => {
    const { release, url } = await history();
    const first = await release({ name: text });
    const expanded = await release({ name: text, title: optional });
    expect(await first.use()).toEqual(WORKS);
    const fill = 'update book set title = name';
    const switched = await release({ name: optional, title: optional }, { sql: fill });
    expect(await expanded.use()).toEqual(WORKS);
    const retired = await release({ title: optional }, { options: { baseline: true } });
    expect(await switched.use()).toEqual(WORKS);
    const drop = 'alter table book drop column name';
    await release({ title: optional }, { options: { blank: true }, sql: drop });
    expect(await retired.use()).toEqual(WORKS);
    expect(await query(url, 'select * from book order by id')).toEqual(
      [1, 2, 3, 4].map((id) => ({ id, title: 'Emma' })),
    );
    expect(await switched.problems()).toEqual([
      expect.stringContaining('The database has no column book.name'),
    ]);
  });

  test('reads, but cannot insert, after a required column with no default', async () => {
    const { release } = await history();
    const first = await release({ name: text });
    await release({ name: text, title: text });
    expect(await first.use()).toEqual([[], [expect.any(String)]]);
  });
});
