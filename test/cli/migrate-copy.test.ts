import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { dev, example, serve } from '../support/command.js';
import { describeWith, newPostgresDatabase } from '../support/services.js';
import { migrate, migrateCommand, query, succeeds, withEntities } from './migrate-project.js';

describeWith(['postgres'], 'migrate copy', () => {
  test('the shop, developed on SQLite, gives the same answers on PostgreSQL', async () => {
    const [folder, url] = [example('shop'), await newPostgresDatabase()];
    const books = '{ books { id title stock author { name } reviews { text } } }';
    const developing = await dev(folder);
    const before = (await developing.post(books)).body;
    await developing.stop();
    expect(before.data.books.length).toBeGreaterThan(0);

    expect((await migrate(folder, url, 'copy')).stderr).toContain('has pending migrations');
    await succeeds(migrate(folder, url, 'up'));
    await succeeds(migrate(folder, url, 'copy'));
    const server = await serve(folder, { DATABASE_URL: url });
    expect((await server.post(books)).body).toEqual(before);
    const added = await server.post('mutation { addAuthor(name: "New") { name } }', {
      as: { sub: 'a', roles: ['ADMIN'] },
    });
    expect(added.body).toEqual({ data: { addAuthor: { name: 'New' } } });
    expect((await migrate(folder, url, 'copy')).stderr).toContain('The table author in PostgreSQL has rows.');
  }, 120_000);

  test('every value arrives as it was, or nothing does', async () => {
    const folder = withEntities({
      Thing: `next: () => p.manyToOne(Thing).nullable(), ${[
        'name: p.string()',
        'big: p.bigint()',
        'ratio: p.double()',
        'price: p.decimal().precision(10).scale(2)',
        'flag: p.boolean()',
        'at: p.datetime()',
        'day: p.date()',
        'data: p.json()',
        'bytes: p.blob()',
        'tags: p.array()',
      ].map((property) => `${property}.nullable()`)}`,
    });
    const [file, url] = [join(folder, 'old.db'), await newPostgresDatabase()];
    const change = (...statements) => query(`sqlite:${file}`, ...statements, 'select 1');
    const copy = (...skip) => migrate(folder, url, 'copy', { from: file, skip });
    await succeeds(migrate(folder, '', 'create'));
    for (const each of [`sqlite:${file}`, url]) await succeeds(migrate(folder, each, 'up'));
    await change(
      'with recursive n(id) as (select 1 union all select id + 1 from n where id < 1200) insert into thing (id) select id from n',
      'delete from thing where id = 1200',
      `update thing set next_id = 1199, name = 'é''"\\ ? 🙂', big = 9007199254740993, ratio = 0.1 + 0.2, price = 1.5, flag = 1,
        at = 1700000000123, day = '2024-02-29', data = '{"b":[1,null],"a":"x"}', bytes = x'00ff', tags = 'a b,NULL,"c"' where id = 1`,
      `update thing set next_id = 1, name = '', flag = 0, at = '2024-01-02 03:04:05', data = '1', bytes = x'', tags = '' where id = 1199`,
      "insert into gatewright_resource_grants values ('link', 'grant', 1700000000123)",
      "alter table thing add column stale text default 'x'",
      'update thing set price = 1.234 where id = 900',
    );

    expect((await copy()).stderr).toBe(
      'PostgreSQL has no column thing.stale, which holds data. Add it in a migration, or leave it with --skip thing.stale.\n',
    );
    expect((await copy('thing.stale')).stderr).toBe(
      "thing.price at rowid 900 does not fit numeric(10,2): PostgreSQL would cut, round or rewrite it. Change the value or the column's type.\n",
    );
    await change(`update thing set price = null, big = 'a secret' where id = 900`);
    const { stderr } = await copy('thing.stale');
    expect(stderr).toMatch(/^thing.big at rowid 900 does not fit bigint: invalid input syntax/);
    expect(stderr).not.toContain('secret');
    expect(
      await query(url, 'select 1 from thing union all select 1 from gatewright_resource_grants'),
    ).toEqual([]);

    await change('update thing set big = null where id = 900');
    expect(
      (await succeeds(migrateCommand(folder, url, 'copy', '--from', file, '--skip', 'thing.stale'))).stdout,
    ).toMatch(/^ {5}1 {2}gatewright_resource_grants\n {2}1199 {2}thing\nCopied 1200 rows/);
    const values = `select next_id, name, big::text, ratio, price, flag, (extract(epoch from at) * 1000)::float8 as at,
      day::text, data, encode(bytes, 'hex') as bytes, tags from thing where id in (1, 1199) order by id`;
    expect((await query(url, values)).map(Object.values)).toEqual([
      [
        1199,
        'é\'"\\ ? 🙂',
        '9007199254740993',
        0.1 + 0.2,
        '1.50',
        true,
        1700000000123,
        '2024-02-29',
        { a: 'x', b: [1, null] },
        '00ff',
        ['a b', 'NULL', '"c"'],
      ],
      [1, '', null, null, null, false, Date.UTC(2024, 0, 2, 3, 4, 5), null, 1, '', []],
    ]);
    expect(await query(url, 'insert into thing default values returning id')).toEqual([{ id: 1201 }]);
    expect(await query(url, 'select conname from pg_constraint where condeferrable')).toEqual([]);
  }, 120_000);
});
