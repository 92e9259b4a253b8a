import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import express from 'express';
import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { chromium } from 'playwright-core';
import { host } from '../accounts/web-support.js';
import { writeFiles } from '../support/command.js';
import { listen, send, start } from '../support/server.js';
import { afterTest, describeWith, findProgram, tempFolder } from '../support/services.js';

const HTML = { headers: { accept: 'text/html' } };

const NOTES = {
  typeDefs: `
    type Query { motto: String @public  "Yours alone." secret: String @auth @rateLimit(max: 5, window: "1m") }
    type Subscription { ticks: Int @auth }`,
  resolvers: {
    Query: { secret: (_source, _args, { viewer }) => `For ${viewer.id}` },
    Subscription: {
      ticks: {
        async *subscribe() {
          yield { ticks: 41 };
          await new Promise(() => {});
        },
      },
    },
  },
};

describe('descriptions', () => {
  const typeDefs = `
    type Query {
      "The catalogue." books: [Book] @public @cacheControl(maxAge: 300) @rateLimit(max: 10, window: "1m")
      order(filter: Filter, all: Boolean @auth(requires: ADMIN)): Order @auth
      odd: Int @auth(scopes: "<b>\`x\`")
    }
    input Filter { text: String  hidden: Boolean @auth(requires: ADMIN) }
    interface Item { id: ID  cost: Int @auth(requires: ADMIN) }
    type Book implements Item { id: ID  cost: Int  "As printed." title: String }
    type Order @auth(owner: "buyer") { buyer: ID }`;

  async function described(config) {
    const server = await listen({ typeDefs, ...config });
    const schema = buildClientSchema((await server.post(getIntrospectionQuery())).body.data);
    const places = ['Query', 'Filter', 'Item', 'Book', 'Order'].flatMap((name) => [
      [name, schema.getType(name)],
      ...Object.values(schema.getType(name).getFields()).flatMap((field) => [
        [`${name}.${field.name}`, field],
        ...(field.args ?? []).map((argument) => [`${name}.${field.name}(${argument.name}:)`, argument]),
      ]),
    ]);
    return Object.fromEntries(
      places.flatMap(([at, { description }]) => (description ? [[at, description]] : [])),
    );
  }

  test("introspection shows the policy after the author's text", async () => {
    expect(await described({})).toEqual({
      'Query.books': 'The catalogue.\n\n**Access:** `public`\n\n**Limit:** `10 per 1m`\n\n**Cache:** `5m`',
      'Query.order': '**Access:** `signed in`\n\n**Access to the result:** `owner buyer`',
      'Query.order(all:)': '**Access:** `role ADMIN`',
      'Query.odd': '**Access:** `scope "<b>\\u0060x\\u0060"`',
      'Filter.hidden': '**Access:** `role ADMIN`',
      'Item.cost': '**Access:** `role ADMIN`',
      'Book.cost': '**Access:** `role ADMIN`',
      'Book.title': 'As printed.',
      Order: '**Access:** `owner buyer`',
      'Order.buyer': '**Access:** `owner buyer`',
    });
  });

  test('a limit does not say how it is enforced', async () => {
    const more = `extend type Query {
      a: Int @public @rateLimit(max: 1, window: "1m", key: "partner", onOutage: ALLOW)
      b: Int @public @rateLimit(max: 1, window: "1m", local: true)
    }`;
    const limits = { keys: { partner: () => 'one' } };
    expect(await described({ typeDefs: typeDefs + more, limits })).toMatchObject({
      'Query.a': '**Access:** `public`\n\n**Limit:** `1 per 1m, by key`',
      'Query.b': '**Access:** `public`\n\n**Limit:** `1 per 1m`',
    });
  });

  test("`describePolicy: false` leaves the author's text alone", async () => {
    expect(await described({ describePolicy: false })).toEqual({
      'Query.books': 'The catalogue.',
      'Book.title': 'As printed.',
    });
  });
});

describe('pages', () => {
  test('`serve` has none of them', async () => {
    const { url } = await listen(NOTES, { mode: 'serve' });
    for (const search of ['', '?graphiql', '?graphiql=graphiql.js'])
      expect((await send(url + search, HTML)).body).not.toMatch(/graphiql|embeddableSandbox/i);
  });

  test("only the bundle's own files are served, and no other site may read the page", async () => {
    const { url } = await listen(NOTES);
    expect((await send(`${url}?graphiql=../index.js`)).status).toBe(404);
    const { status, headers } = await send(`${url}?graphiql`, { headers: { origin: 'http://localhost:1' } });
    expect([status, headers['access-control-allow-origin']]).toEqual([200, undefined]);
    expect(headers['content-security-policy']).toContain("default-src 'none'; script-src 'self';");
  });

  test('an operation file may be UTF-16', async () => {
    const root = tempFolder();
    writeFiles(root, {
      'operations/a.graphql': Buffer.from('\uFEFFquery SavedOnWindows { motto }', 'utf16le'),
    });
    const { url } = await (await start(NOTES, { root })).listen({ port: 0, host: '127.0.0.1' });
    expect((await send(`${url}?graphiql`, HTML)).body).toContain('query SavedOnWindows { motto }');
  });

  test("a project's routes keep their paths", async () => {
    const { url } = await listen({ ...NOTES, routes: (app) => app.get('/graphiql', () => 'Ours') });
    expect((await send(new URL('/graphiql?graphiql', url), HTML)).body).toBe('Ours');
  });
});

describeWith(['chromium'], 'in Chromium with no network', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findProgram('chromium'),
      args: [
        '--disable-gpu',
        '--disable-background-networking',
        '--no-proxy-server',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ],
    });
  }, 60_000);
  afterAll(() => browser?.close());

  /** `outside` lists the requests to other hosts, which `answer` deals with. `faults` lists what the page broke. */
  async function newPage(answer = (route) => route.abort()) {
    const page = await browser.newPage();
    afterTest(() => page.close());
    const [outside, faults] = [[], []];
    await page.route(
      ({ hostname }) => hostname !== '127.0.0.1',
      (route) => (outside.push(route.request().url()), answer(route)),
    );
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Content.Security.Policy/.test(line.text()) && faults.push(line.text()));
    const editor = (name) => page.locator(`.graphiql-${name} .CodeMirror:visible`);
    return Object.assign(page, {
      outside,
      faults,
      text: () => editor('query-editor').evaluate((node) => node.CodeMirror.getValue()),
      write: (name, text) => editor(name).evaluate((node, text) => node.CodeMirror.setValue(text), text),
      shows: (text) => page.locator('.result-window', { hasText: text }).waitFor(),
      run: () => page.click('.graphiql-execute-button'),
    });
  }

  test('Sandbox gives way to GraphiQL, which completes a field and runs a guarded query', async () => {
    const server = await listen(NOTES, { root: tempFolder() });
    const page = await newPage();
    await page.goto(server.url, { waitUntil: 'commit' });
    await page.waitForURL(`${server.url}?graphiql`);
    expect(page.outside.join()).toContain('embeddable-sandbox');
    page.outside.length = page.faults.length = 0;
    await page.waitForFunction(() => Object.keys(localStorage).some((key) => key.endsWith('tabState')));
    await page.reload();
    expect(await page.text()).toBe('query Public {\n  motto\n}\n');
    expect(await page.locator('.graphiql-tab-button').allTextContents()).toEqual(['Public', 'Guarded']);

    await page.getByLabel('Show Documentation Explorer').click();
    await page.locator('.graphiql-doc-explorer-type-name', { hasText: 'Query' }).first().click();
    await page.locator('.graphiql-doc-explorer-field-name', { hasText: 'secret' }).click();
    await page.locator('.graphiql-doc-explorer', { hasText: 'Limit: 5 per 1m' }).waitFor();
    await page.write('query-editor', '');
    await page.click('.graphiql-query-editor .CodeMirror');
    await page.keyboard.type('{ sec');
    await page.locator('.CodeMirror-hint-active', { hasText: 'secret' }).waitFor();
    await page.keyboard.press('Enter');
    expect(await page.text()).toBe('{ secret}');
    // GraphiQL reads the operation's name a moment after the last key.
    await page.waitForFunction(() => !document.querySelector('.CodeMirror').CodeMirror.operationName);

    await page.run();
    await page.shows('UNAUTHENTICATED');
    await page.write(
      'editor-tool',
      JSON.stringify({ Authorization: `Bearer ${server.token({ id: 'ann' })}` }),
    );
    await page.run();
    await page.shows('"secret": "For ann"');
    expect(await page.evaluate(async () => (await document.fonts.load('1em "Fira Code"')).length)).toBe(1);
    expect([page.outside, page.faults]).toEqual([[], []]);
  });

  test('mounted under a path, it opens on the operation files as text, subscribes and runs a live query', async () => {
    const root = tempFolder();
    const written = '# </script><h1>$& é\nsubscription Ticks { ...Tick }';
    writeFiles(root, {
      'operations/ticks.graphql': written,
      'operations/parts.graphql': 'fragment Tick on Subscription { ticks } fragment Spare on Query { motto }',
    });
    const server = await start({ ...NOTES, live: {} }, { root });
    const origin = await host(express().use('/api/v1', server.handler));
    const page = await newPage();
    await page.goto(`${origin}/api/v1?graphiql`);
    expect(await page.text()).toBe(`${written}\n\nfragment Tick on Subscription {\n  ticks\n}\n`);

    await page.run();
    await page.shows('UNAUTHENTICATED');
    await page.write(
      'editor-tool',
      JSON.stringify({ Authorization: `Bearer ${server.token({ id: 'ann' })}` }),
    );
    await page.run();
    await page.shows('"ticks": 41');
    const ended = page.waitForEvent('requestfailed');
    await page.run();
    await ended;

    await page.write('query-editor', 'query Secret @live { secret }');
    await page
      .locator('.graphiql-tab-button, .graphiql-session-header', { hasText: 'Secret' })
      .first()
      .waitFor();
    const answer = page.waitForResponse((response) => response.request().postData()?.includes('@live'));
    await page.run();
    await page.shows('"secret": "For ann"');
    expect((await answer).headers()['content-type']).toContain('text/event-stream');
    expect([page.outside, page.faults]).toEqual([[], []]);
  });

  test('a CDN that never answers leads to GraphiQL too, and one that does leaves a link', async () => {
    const { url } = await listen(NOTES);
    const waiting = await newPage(() => {});
    await waiting.clock.install();
    await waiting.goto(url, { waitUntil: 'commit' });
    await waiting.waitForFunction(() => document.title);
    await waiting.clock.fastForward(5000);
    await waiting.waitForURL(`${url}?graphiql`, { waitUntil: 'commit' });

    const body = 'window.EmbeddedSandbox = class { constructor() { document.title = "Sandbox"; } }';
    const loaded = await newPage((route) =>
      route.request().resourceType() === 'script' ? route.fulfill({ body }) : route.abort(),
    );
    await loaded.goto(url);
    expect([await loaded.title(), loaded.url()]).toEqual(['Sandbox', url]);
    await loaded.getByRole('link', { name: 'Open GraphiQL' }).click();
    await loaded.waitForURL(`${url}?graphiql`, { waitUntil: 'commit' });
  });

  test.each(['dev', 'serve'])("a project's own landing page runs its scripts under %s", async (mode) => {
    const html = '<head></head><script>document.title = "Ours"</script>';
    const plugins = [{ serverWillStart: async () => ({ renderLandingPage: async () => ({ html }) }) }];
    const { url } = await listen({ ...NOTES, apollo: { plugins } }, { mode });
    const page = await newPage();
    expect(await (await page.goto(url)).text()).toBe(html);
    expect(await page.title()).toBe('Ours');
  });
});
