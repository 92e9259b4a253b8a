import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { chromium } from 'playwright-core';
import { parse as parseYaml } from 'yaml';
import { Product } from '../../examples/pantry/entities.js';
import config from '../../examples/pantry/gatewright.config.js';
import { example } from '../support/command.js';
import { codes, listen, send } from '../support/server.js';
import { afterTest, describeOnDatabases, describeWith, findProgram } from '../support/services.js';

const ADD = 'mutation ($products: [NewProduct!]!) { addProducts(products: $products) { id } }';
const WATCH = 'subscription { notificationRaised { kind product { name } } }';
const NDJSON = 'application/x-ndjson';
const [JSON_ARRAY, XML, YAML, TEXT] = [
  'application/json',
  'application/xml',
  'application/yaml',
  'text/plain',
];

async function until(isDone) {
  while (!(await isDone())) await sleep(10);
}

async function open({ env = {}, ...changes } = {}) {
  const server = await listen({ ...config, ...changes }, { root: example('pantry'), env });
  const day = (offset) => new Date(server.clock.now() + offset * 86_400_000).toISOString().slice(0, 10);
  const exportUrl = new URL('/export', server.url);

  function caller(headers) {
    const run = (document, variables?) => server.execute(document, { headers, variables });
    async function data(document, variables?) {
      const result = await run(document, variables);
      expect(result.errors).toBeUndefined();
      return result.data;
    }
    return {
      headers,
      data,
      refusal: async (document, variables?) => codes(await run(document, variables)),
      async add(...entries) {
        const products = entries.map(([name, days = 30]) => ({ name, expiresOn: day(days) }));
        return (await data(ADD, { products })).addProducts.map(({ id }) => id);
      },
      async notifications(filter = 'first: 100') {
        const { notifications } = await data(
          `{ notifications(${filter}) { nodes { kind product { name } } } }`,
        );
        return notifications.nodes.map(({ kind, product }) => `${product.name} ${kind}`);
      },
      watch: () => server.subscribe(WATCH, { headers }),
      download: (more = {}) => fetch(exportUrl, { headers: { ...headers, ...more } }),
    };
  }

  async function signUp(name) {
    const { signUp } = await caller({}).data(
      `mutation { signUp(email: "${name}@example.com", password: "plum tractor violin") { accessToken } }`,
    );
    return caller({ authorization: `Bearer ${signUp.accessToken}` });
  }

  async function runJob() {
    const { id } = await server.jobs.enqueue('raiseNotifications');
    await until(async () => /SUCCEEDED|FAILED/.test((await server.jobs.status(id)).state));
    const { state, result } = await server.jobs.status(id);
    expect([state, server.logs.filter(({ err }) => err)]).toEqual(['SUCCEEDED', []]);
    return result.raised;
  }
  return { server, day, exportUrl, caller, signUp, runJob };
}

const many = (count, days?) => Array.from({ length: count }, (_, index) => [`Tin ${index}`, days]);
const raised = (kind, name) => ({ data: { notificationRaised: { kind, product: { name } } } });
const next = async (events) => (await events.next()).value;
const LONG_SESSIONS = { sessions: { accessTtl: '20d' } };

describeOnDatabases('pantry', (newDatabase) => {
  const onDatabase = async (changes?) => open({ ...changes, env: { DATABASE_URL: await newDatabase() } });

  test('an account keeps its own inventory, and cannot touch another’s', async () => {
    const { signUp, day } = await onDatabase();
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    const [rice, milk, eggs] = await ann.add(['Rice', 90], ['Milk', 2], ['Eggs', 9]);
    const list = '{ products { totalCount nodes { name quantity expiresOn } } }';
    expect(await bob.data(list)).toEqual({ products: { totalCount: 0, nodes: [] } });
    expect(await bob.refusal(`mutation { updateProduct(id: ${milk}, name: "Mine") { id } }`)).toEqual([
      'NOT_FOUND',
    ]);
    expect(await bob.refusal(`mutation { removeProduct(id: ${milk}) }`)).toEqual(['NOT_FOUND']);
    await ann.data(`mutation { updateProduct(id: ${rice}, quantity: 4) { id } removeProduct(id: ${eggs}) }`);
    expect((await ann.data(list)).products.nodes).toEqual([
      { name: 'Milk', quantity: 1, expiresOn: day(2) },
      { name: 'Rice', quantity: 4, expiresOn: day(90) },
    ]);
  });

  test('the schedule raises each notification once, and only its owner gets it', async () => {
    const { server, signUp, runJob } = await onDatabase({ accounts: LONG_SESSIONS });
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    const [annEvents, bobEvents] = [await ann.watch(), await bob.watch()];
    await ann.add(['Milk', 1], ['Rice', 90]);
    await bob.add(['Ham', -1]);

    server.clock.advance('1m');
    expect(await next(annEvents)).toEqual(raised('EXPIRING', 'Milk'));
    expect(await next(bobEvents)).toEqual(raised('EXPIRED', 'Ham'));
    expect(await runJob()).toBe(0);

    // Events come in order, so a repeat or a stranger's event would come before these.
    await bob.add(['Cream', 5]);
    server.clock.advance('2d');
    expect(await next(annEvents)).toEqual(raised('EXPIRED', 'Milk'));
    expect(await next(bobEvents)).toEqual(raised('EXPIRING', 'Cream'));
    expect(await runJob()).toBe(0);
    expect(await ann.notifications()).toEqual(['Milk EXPIRED', 'Milk EXPIRING']);
    expect(await bob.notifications()).toEqual(['Cream EXPIRING', 'Ham EXPIRED']);
  });

  test('runs that overlap share the work, and hand on what is left', async () => {
    const { signUp, runJob } = await onDatabase();
    const ann = await signUp('ann');
    await ann.add(...many(350, 0));
    const count = async () => (await ann.data('{ notifications { totalCount } }')).notifications.totalCount;
    await Promise.all([runJob(), runJob(), runJob()]);
    await until(async () => (await count()) >= 350);
    expect([await runJob(), await count()]).toEqual([0, 350]);
  });
});

describe('pantry', () => {
  test('the last day and the three before it warn, and a new date is notified afresh', async () => {
    const { signUp, runJob, day } = await open();
    const ann = await signUp('ann');
    const [old, today] = await ann.add(['Old', -1], ['Today', 0], ['Soon', 3], ['Later', 4]);
    await runJob();
    const first = ['Soon EXPIRING', 'Today EXPIRING', 'Old EXPIRED'];
    expect(await ann.notifications()).toEqual(first);
    await ann.data(`mutation {
      moved: updateProduct(id: ${old}, expiresOn: "${day(2)}") { id }
      same: updateProduct(id: ${today}, expiresOn: "${day(0)}") { id }
    }`);
    await runJob();
    expect(await ann.notifications()).toEqual(['Old EXPIRING', ...first]);
    await ann.data(`mutation { removeProduct(id: ${old}) }`);
    expect(await ann.notifications()).toEqual(['Soon EXPIRING', 'Today EXPIRING']);
  });

  test('only its owner marks a notification read, or sees one that is sent to the wrong topic', async () => {
    const { server, signUp, runJob } = await open();
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    await ann.add(['Milk', 1], ['Ham', -1]);
    await runJob();
    const mark = 'mutation { markNotificationRead(id: 1) { isRead } }';
    expect(await bob.refusal(mark)).toEqual(['NOT_FOUND']);
    expect(await ann.notifications('isRead: true')).toEqual([]);
    expect(await ann.data(mark)).toEqual({ markNotificationRead: { isRead: true } });
    expect(await ann.notifications('isRead: true')).toEqual(['Milk EXPIRING']);
    expect(await ann.notifications('isRead: false')).toEqual(['Ham EXPIRED']);

    const events = await bob.watch();
    await server.pubsub.publish(`notifications:${(await bob.data('{ me { id } }')).me.id}`, { id: 1 });
    await bob.add(['Cream', 1]);
    await runJob();
    expect(await next(events)).toEqual(raised('EXPIRING', 'Cream'));
  });

  test('a service key adds products to its account, and does nothing else', async () => {
    const { signUp, caller } = await open();
    const ann = await signUp('ann');
    const { createApiKey } = await ann.data(
      'mutation { createApiKey(name: "Scanner", scopes: ["products:add"]) { secret apiKey { id } } }',
    );
    const key = caller({ 'x-api-key': createApiKey.secret });
    const [id] = await key.add(['Milk']);
    for (const document of [
      '{ products { totalCount } }',
      '{ notifications { totalCount } }',
      `mutation { updateProduct(id: ${id}, name: "Oil") { id } }`,
      `mutation { removeProduct(id: ${id}) }`,
      `mutation { addProducts(products: []) { id } removeProduct(id: ${id}) }`,
      'mutation { markNotificationRead(id: 1) { id } }',
      'mutation { createApiKey(name: "Wider") { secret } }',
    ]) {
      expect([document, await key.refusal(document)]).toEqual([document, ['FORBIDDEN']]);
    }
    expect(codes(await next(await key.watch()))).toEqual(['FORBIDDEN']);
    expect((await key.download()).status).toBe(403);
    expect(await ann.data('{ products { nodes { name } } }')).toEqual({
      products: { nodes: [{ name: 'Milk' }] },
    });

    await ann.data(`mutation { revokeApiKey(id: "${createApiKey.apiKey.id}") }`);
    expect(await key.refusal(ADD, { products: [] })).toEqual(['UNAUTHENTICATED']);
  });

  test('one bad product keeps the whole list out', async () => {
    const ann = await (await open()).signUp('ann');
    const good = { name: 'Milk', expiresOn: '2028-02-29' };
    const dates = ['2027-02-29', '2027-13-01', '0000-01-01', '2027-1-1', 20270101];
    for (const bad of [{ name: ' ' }, { quantity: 0 }, ...dates.map((expiresOn) => ({ expiresOn }))]) {
      const products = [good, { ...good, ...bad }];
      expect([bad, await ann.refusal(ADD, { products })]).toEqual([bad, ['BAD_USER_INPUT']]);
    }
    await ann.data(ADD, { products: [good] });
    expect(await ann.data('{ products { totalCount } }')).toEqual({ products: { totalCount: 1 } });
  });
});

describe('the pantry’s export', () => {
  const withProducts = (products) => ({
    resolvers: { ...config.resolvers, Query: { ...config.resolvers.Query, products } },
  });

  test('holds each of the caller’s products once, in the format that Accept prefers', async () => {
    const { signUp, day } = await open();
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    const ids = await ann.add(...many(250));
    const rows = ids.map((id, index) => ({ id, name: `Tin ${index}`, quantity: 1, expiresOn: day(30) }));
    const header = 'id,name,quantity,expiresOn\r\n';
    const lines = rows.map(({ id, name, expiresOn }) => `"${id}","${name}",1,"${expiresOn}"\r\n`);
    expect(await (await ann.download()).text()).toBe(header + lines.join(''));
    expect(await (await ann.download({ accept: NDJSON })).text()).toBe(
      rows.map((row) => `${JSON.stringify(row)}\n`).join(''),
    );
    expect(await (await bob.download()).text()).toBe(header);
    expect(await (await bob.download({ accept: NDJSON })).text()).toBe('');

    for (const [accept, status, type] of [
      ['', 200, 'text/csv'],
      ['TEXT/CSV; charset=utf-8', 200, 'text/csv'],
      ['application/*', 200, NDJSON],
      [`text/csv;q=0.5, ${NDJSON}`, 200, NDJSON],
      ['*/*, text/csv;q=0', 200, NDJSON],
      ['text/csv;q=0', 406, 'application/json'],
      ['*/*', 200, 'text/csv'],
      ['text/*', 200, 'text/csv'],
      [`${JSON_ARRAY}, ${TEXT}, */*`, 200, 'text/csv'],
      ...[JSON_ARRAY, XML, YAML, TEXT].map((type) => [type, 200, type]),
      [`${XML};q=0.8, ${YAML};q=0.9, */*;q=0.1`, 200, YAML],
      ['text/*, text/csv;q=0', 200, TEXT],
      [`application/*;q=0.5, ${NDJSON};q=0.1`, 200, JSON_ARRAY],
      ['*/*;q=0', 406, 'application/json'],
      ['image/png', 406, 'application/json'],
    ]) {
      const response = await bob.download({ accept });
      expect([accept, response.status, response.headers.get('content-type')]).toEqual([
        accept,
        status,
        `${type}; charset=utf-8`,
      ]);
      expect(response.headers.get('vary').split(', ')).toContain('Accept');
    }
  });

  test('varies by Accept as well as by origin and encoding', async () => {
    const origin = 'https://app.example.com';
    const ann = await (await open({ http: { cors: { origins: [origin] } } })).signUp('ann');
    const { headers } = await ann.download({ origin, 'accept-encoding': 'gzip' });
    expect(headers.get('vary').toLowerCase().split(', ').sort()).toEqual([
      'accept',
      'accept-encoding',
      'origin',
    ]);
  });

  const AWKWARD = [
    ...['no', 'null', '~', '1e3', '2026-01-31', 'a: b', 'a #b', '- a', '*a', '!!binary a', '}, ]', ' a '],
    ...['"a" \'b\' \\n \\', '</name><a>', '&amp; & ]]> <!--', 'a\n---\nb\r\n\tc\r', 'a\nEnd of the list.\n'],
    ...['a\u007f\u0085\u009b\u2028\u2029\u202e\ufeff', 'crème 🥛'],
  ];
  const NOT_XML = 'a\u0001\u000b\u001b[2J\ufffe\uffff';

  /** An export of more than a page, an empty one, and one whose second page fails. */
  async function threeExports() {
    let isFailing = false;
    const { signUp, day } = await open(
      withProducts((parent, args, context) => {
        if (isFailing && args.after) throw new Error('Away.');
        return config.resolvers.Query.products(parent, args, context);
      }),
    );
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    const names = [NOT_XML, ...AWKWARD, ...many(100).map(([name]) => name)];
    const ids = await ann.add(...names.map((name) => [name]));
    const rows = ids.map((id, index) => ({ id, name: names[index], quantity: 1, expiresOn: day(30) }));

    async function download(accept) {
      const [whole, empty] = await Promise.all(
        [ann, bob].map(async (each) => (await each.download({ accept })).text()),
      );
      isFailing = true;
      const { body } = await ann.download({ accept, 'accept-encoding': 'identity' });
      const chunks = [];
      await expect(
        body.pipeTo(new WritableStream({ write: (chunk) => void chunks.push(chunk) })),
      ).rejects.toThrow('terminated');
      isFailing = false;
      // A dropped connection may lose what was on its way, so the longest part that can arrive is the one to judge.
      const cut = whole.slice(0, whole.indexOf('\n', whole.indexOf(names[99])) + 1);
      expect(cut.startsWith(Buffer.concat(chunks).toString())).toBe(true);
      return { whole, empty, cut };
    }
    return { rows, download };
  }

  function parseText(text) {
    const lines = text.split(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/u);
    if (lines.splice(-2).join() !== 'End of the list.,') throw new Error('The list has no end.');
    return lines.map((line) => {
      const [, id, quantity, name, expiresOn] = /^#(\d+): (\d+) x (".*"), good until (\S+)$/.exec(line);
      return { id, name: JSON.parse(name), quantity: Number(quantity), expiresOn };
    });
  }

  test('as JSON, YAML or text, parses to the exact rows, also when empty, and not when cut off', async () => {
    const { rows, download } = await threeExports();
    for (const [accept, parse] of [
      [JSON_ARRAY, JSON.parse],
      [YAML, parseYaml],
      // Where an unquoted `no` is false, and a date is a timestamp.
      [YAML, (text) => parseYaml(text, { version: '1.1' })],
      [TEXT, parseText],
    ]) {
      const { whole, empty, cut } = await download(accept);
      expect([accept, parse(whole), parse(empty)]).toEqual([accept, rows, []]);
      expect(() => parse(cut)).toThrow();
      // Stricter parsers of YAML refuse these outright.
      if (accept === YAML) expect(whole).not.toMatch(/(?!\n)[\p{Cc}\ufffe\uffff]/u);
    }
  });

  describeWith(['chromium'], 'as XML', () => {
    test('parses to the rows, also when empty, and not when cut off', async () => {
      const { rows, download } = await threeExports();
      const { whole, empty, cut } = await download(XML);
      const args = ['--disable-gpu', '--disable-background-networking', '--disable-component-update'];
      const browser = await chromium.launch({ executablePath: findProgram('chromium'), args });
      afterTest(() => browser.close());
      const page = await browser.newPage();
      const parse = (text) =>
        page.evaluate((xml) => {
          const parsed = new globalThis.DOMParser().parseFromString(xml, 'application/xml');
          if (parsed.querySelector('parsererror')) return 'malformed';
          return Array.from(parsed.documentElement.children, ({ children }) =>
            Object.fromEntries(Array.from(children, ({ tagName, textContent }) => [tagName, textContent])),
          );
        }, text);

      const expected = rows.map((row) => ({ ...row, quantity: '1' }));
      expected[0].name = 'a\ufffd\ufffd\ufffd[2J\ufffd\ufffd';
      expect([await parse(whole), await parse(empty), await parse(cut)]).toEqual([expected, [], 'malformed']);
    });
  });

  test('has no cell that can become a formula', async () => {
    const { signUp, day } = await open();
    const ann = await signUp('ann');
    const cells = [
      ['=1+1', `"'=1+1"`],
      ['+1', `"'+1"`],
      ['-1', `"'-1"`],
      ['@SUM(A1)', `"'@SUM(A1)"`],
      ['＝1', `"'＝1"`],
      [' \u200b=1', `"' \u200b=1"`],
      ['\t=1', `"'\t'=1"`],
      ['a;=1', `"a;'=1"`],
      ['a;"=1', `"a;'""=1"`],
      ['a\n=1', `"a\n'=1"`],
      ['a",=1', `"a"",=1"`],
      ['Sugar-free, 5" crème', `"Sugar-free, 5"" crème"`],
    ];
    const ids = await ann.add(...cells.map(([name]) => [name]));
    expect((await (await ann.download()).text()).split('\r\n').slice(1, -1)).toEqual(
      cells.map(([, cell], index) => `"${ids[index]}",${cell},1,"${day(30)}"`),
    );
    const lines = (await (await ann.download({ accept: NDJSON })).text()).trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).name)).toEqual(cells.map(([name]) => name));
  });

  test('is refused with its status, and no part of a file', async () => {
    const { exportUrl } = await open();
    const response = await send(exportUrl);
    expect([response.status, codes(response)]).toEqual([401, ['UNAUTHENTICATED']]);
    expect(response.headers['content-disposition']).toBeUndefined();
  });

  test('is visibly cut off if a later page fails', async () => {
    const { signUp } = await open(
      withProducts((parent, args, context) => {
        if (args.after) throw new GraphQLError('Away.', { extensions: { code: 'SERVICE_UNAVAILABLE' } });
        return config.resolvers.Query.products(parent, args, context);
      }),
    );
    const ann = await signUp('ann');
    await ann.add(...many(101));
    const plain = await ann.download({ 'accept-encoding': 'identity' });
    expect(plain.status).toBe(200);
    await expect(plain.text()).rejects.toThrow('terminated');

    // A compressor may still hold the first page, and then the failure has its own status.
    for (const encoding of ['gzip', 'br']) {
      const response = await ann.download({ 'accept-encoding': encoding });
      if (response.ok) await expect(response.text()).rejects.toThrow('terminated');
      else expect(response.status).toBe(503);
    }
  });

  test.each(['text/csv', JSON_ARRAY])('reads no further as %s while the client does not', async (accept) => {
    let pages = 0;
    // An inventory with no end, which only back-pressure can stop.
    const { signUp, exportUrl } = await open(
      withProducts(async (_, _args, { em }) => {
        const product = await em.findOneOrFail(Product, 1);
        const nodes = Array(100).fill({ ...product, name: 'x'.repeat(5000) });
        return { nodes, pageInfo: { hasNextPage: true, endCursor: String(++pages) } };
      }),
    );
    const ann = await signUp('ann');
    await ann.add(['Tin']);
    async function pagesAtRest() {
      for (let seen = -1; seen !== pages && pages < 200; await sleep(200)) seen = pages;
      return pages;
    }
    const response = await new Promise((resolve) =>
      get(exportUrl, { headers: { ...ann.headers, accept } }, resolve),
    );
    const paused = await pagesAtRest();
    expect(paused).toBeLessThan(200);
    response.resume();
    await until(() => pages > paused + 2);
    response.destroy();
    expect(await pagesAtRest()).toBeLessThan(200);
  });
});
