import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { build } from 'esbuild';
import { parse } from 'graphql';
import { chromium } from 'playwright-core';
import { readPage } from '../docs/markdown.js';
import { afterTest, describeWith, eventually, findProgram, tempFolder } from '../support/services.js';
import { ANN, CANCEL, host, LIVE_ORDERS, ORDERS, PLACE, recorder, shop, SIGN_UP, STATUS } from './support.js';

async function bundle(entry) {
  const options = {
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    nodePaths: [resolve('node_modules')],
  };
  return (await build({ ...options, entryPoints: [entry] })).outputFiles[0].text;
}

/** The manual's files, each named by its first line, bundled as an application would. */
async function recipe(name) {
  const folder = tempFolder();
  for (const { text } of ['client', 'live-queries'].flatMap((page) => readPage(`docs/${page}.md`).blocks)) {
    const [, file] = /^\/\/ ([\w-]+\.js)\n/.exec(text) ?? [];
    if (file) writeFileSync(join(folder, file), text);
  }
  const files = ['session', name, `${name}-live`];
  writeFileSync(join(folder, 'main.js'), files.map((file) => `export * from './${file}.js';`).join(''));
  writeFileSync(join(folder, 'bundle.mjs'), await bundle(join(folder, 'main.js')));
  return import(join(folder, 'bundle.mjs'));
}

const LIBRARIES = {
  apollo({ createApollo, watchLive }, url, session) {
    const client = createApollo(url, session);
    return {
      query: async (text) => (await client.query({ query: parse(text), fetchPolicy: 'network-only' })).data,
      mutate: async (text, variables?) => (await client.mutate({ mutation: parse(text), variables })).data,
      follow: (text, variables, next) => client.subscribe({ query: parse(text), variables }).subscribe(next),
      // The data is read back from the cache, as another component would read it.
      watch: (text, next) =>
        watchLive(client, session, { query: parse(text) }).subscribe(({ errors }) =>
          next({ data: client.readQuery({ query: parse(text.replace('@live', '')) }), error: errors }),
        ),
    };
  },
  urql({ createUrql, liveExchange }, url, session) {
    const client = createUrql(url, session, [liveExchange(session)]);
    const dataOf = ({ data, error }) => (error ? Promise.reject(error) : data);
    return {
      query: (text) => client.query(text, {}, { requestPolicy: 'network-only' }).then(dataOf),
      mutate: (text, variables?) => client.mutation(text, variables).then(dataOf),
      follow: (text, variables, next) => client.subscription(text, variables).subscribe(next),
      watch: (text, next) => client.query(text, {}).subscribe(next),
    };
  },
};

test.each(Object.keys(LIBRARIES))(
  "the manual's %s recipe signs up, orders, refreshes, subscribes and runs a live query",
  async (name) => {
    const [server, files] = [await shop({ live: {} }), await recipe(name)];
    const [wire, real] = [recorder(), globalThis.fetch];
    globalThis.fetch = wire.fetch;
    afterTest(() => (globalThis.fetch = real));
    const session = files.createSession(server.url);
    const { query, mutate, follow, watch } = LIBRARIES[name](files, server.url, session);
    const streams = (count) =>
      eventually(() => wire.sent.filter(({ isStream }) => isStream).length === count);

    session.set((await mutate(SIGN_UP, ANN)).signUp);
    server.clock.advance('16m');
    const [{ placeOrder }] = await Promise.all([mutate(PLACE), query(ORDERS)]);
    expect((await query(ORDERS)).orders).toMatchObject([{ id: placeOrder.id }]);
    expect(wire.sent.at(-1)).toMatchObject({
      method: 'GET',
      status: 200,
      text: expect.stringContaining('sha256Hash'),
    });
    expect(wire.sent.at(-1).text).not.toContain('query=');
    expect(wire.count('refreshSession')).toBeGreaterThan(0);

    // The stream follows an order that is yet to be placed. It opens with an expired token, and outlives two more.
    const results = [];
    const id = String(Number(placeOrder.id) + 1);
    server.clock.advance('16m');
    const following = follow(STATUS, { id }, (result) => results.push(result));
    afterTest(() => following.unsubscribe());
    await streams(1);
    for (const count of [2, 3]) {
      server.clock.advance('16m');
      await streams(count);
    }
    await mutate(PLACE);
    await mutate(CANCEL, { id });
    await eventually(() => results.length > 0);
    expect(results).toMatchObject([{ data: { orderStatus: { status: 'CANCELLED' } } }]);

    following.unsubscribe();

    // A live query outlives a token, and its connection closes when it is left.
    const lists = [];
    const watching = watch(LIVE_ORDERS, ({ data, error }) => lists.push(error ?? data.orders.length));
    afterTest(() => watching.unsubscribe());
    await eventually(() => lists.length > 0);
    server.clock.advance('16m');
    await streams(5);
    await mutate(PLACE);
    await eventually(() => lists.includes(3));
    expect([...new Set(lists)]).toEqual([2, 3]);
    const { signal } = wire.sent.findLast(({ isStream }) => isStream);
    expect(signal.aborted).toBe(false);
    watching.unsubscribe();
    await eventually(() => signal.aborted);

    server.clock.advance('91d');
    await expect(mutate(PLACE)).rejects.toThrow('Sign in again');
  },
);

test('the client bundles for a browser, at the size that the manual gives', async () => {
  const [, stated] = /is ([\d.]+) kB minified/.exec(readFileSync('docs/client.md', 'utf8'));
  expect(gzipSync(await bundle('src/client/index.ts'), { level: 9 }).length / 1000).toBeCloseTo(
    Number(stated),
    0,
  );
});

describeWith(['chromium'], 'in Chromium', () => {
  test('a page on another origin uses cookies or tokens, persisted queries and a subscription', async () => {
    const script = await bundle('src/client/index.ts');
    const origin = await host(({ url }, response) => {
      const [type, body] =
        url === '/client.js' ? ['text/javascript', script] : ['text/html', '<!doctype html>'];
      response.setHeader('content-type', type).end(body);
    });
    const args = ['--disable-gpu', '--disable-background-networking', '--disable-component-update'];
    const browser = await chromium.launch({ executablePath: findProgram('chromium'), args });
    afterTest(() => browser.close());

    for (const cookies of [false, true]) {
      const server = await shop(
        cookies ? { accounts: { cookies }, http: { cors: { origins: [origin], credentials: true } } } : {},
      );
      const page = await browser.newPage();
      const methods = [];
      page.on('request', (request) => request.url().includes('sha256Hash') && methods.push(request.method()));
      await page.exposeFunction('expire', () => server.clock.advance('16m'));
      await page.goto(origin);
      await page.addScriptTag({ type: 'module', content: "window.library = import('/client.js');" });
      await page.waitForFunction('window.library');
      const seen = await page.evaluate(
        async ({ url, cookies, ANN, SIGN_UP, PLACE, CANCEL, ORDERS, STATUS }) => {
          const { createClient, bearerSession, cookieSession } = await window.library;
          const auth = cookies ? cookieSession() : bearerSession({ storage: localStorage });
          const { request, subscribe } = createClient({ url, auth, persistedQueries: true });
          const { signUp } = await request(SIGN_UP, ANN);
          auth.set?.(signUp);
          await window.expire();
          const steps = [
            window.expire,
            () => request(PLACE).then(({ placeOrder }) => request(CANCEL, placeOrder)),
          ];
          const events = subscribe(STATUS, { id: 1 }, { onConnect: () => steps.shift()() });
          const { value } = await events.next();
          await events.return();
          await window.expire();
          const { code, requestId } = await request('{ allOrders { id } }').catch((error) => error);
          return { value, code, requestId, orders: (await request(ORDERS)).orders };
        },
        { url: server.url, cookies, ANN, SIGN_UP, PLACE, CANCEL, ORDERS, STATUS },
      );
      expect(seen).toEqual({
        value: { orderStatus: { status: 'CANCELLED' } },
        code: 'FORBIDDEN',
        requestId: expect.any(String),
        orders: [{ id: '1' }],
      });
      expect(methods).toContain('GET');
    }
  });
});
