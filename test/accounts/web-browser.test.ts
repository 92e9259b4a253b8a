import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { chromium } from 'playwright-core';
import { afterTest, describeWith, findProgram } from '../support/services.js';
import { ANN, CHROMIUM_FLAGS, host, ME, SIGN_IN, site } from './web-support.js';

const RENAME = 'mutation { updateAccount(name: "Changed") { name } }';
const AS_ANN = { data: { me: { email: ANN.email, name: 'Ann' } } };

function blank(_request, response) {
  response.setHeader('content-type', 'text/html').end('<!doctype html><body>');
}

describeWith(['chromium'], 'cookies in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findProgram('chromium'), args: CHROMIUM_FLAGS });
  }, 60_000);
  afterAll(() => browser?.close());

  /** The API with a page of its own, in a browser with no cookies yet. `before` stands for a host's middleware. */
  async function visit(config, before = (_request, _response) => false) {
    const server = await site({ accounts: { cookies: true }, ...config });
    const origin = await host((request, response) => {
      if (request.url === '/') blank(request, response);
      else if (!before(request, response)) server.handler(request, response);
    });
    const url = `${origin}/graphql`;
    const context = await browser.newContext();
    afterTest(() => context.close());
    async function open(address) {
      const page = await context.newPage();
      await page.goto(address);
      const ask = (query, variables?) =>
        page.evaluate(
          ([url, body]) =>
            fetch(url, {
              method: 'POST',
              credentials: 'include',
              headers: { 'content-type': 'application/json' },
              body,
            }).then(
              (response) => response.json(),
              () => 'blocked',
            ),
          [url, JSON.stringify({ query, variables })],
        );
      return { page, ask };
    }
    return { url, context, open, own: await open(origin) };
  }

  test('a page signs in, refreshes and signs out, and never sees its cookies', async () => {
    const { context, own } = await visit({});
    expect((await own.ask(SIGN_IN, ANN)).data.signIn.refreshToken).toBeNull();
    expect(await own.ask(ME)).toEqual(AS_ANN);
    expect(await own.page.evaluate('document.cookie')).toBe('');

    const refreshCookie = async () =>
      (await context.cookies()).find(({ name }) => /refresh/.test(name)).value;
    const first = await refreshCookie();
    expect(await own.ask('mutation { refreshSession { refreshToken } }')).toEqual({
      data: { refreshSession: { refreshToken: null } },
    });
    expect(await refreshCookie()).not.toBe(first);
    expect(await own.ask(ME)).toEqual(AS_ANN);

    expect(await own.ask('mutation { signOut }')).toEqual({ data: { signOut: true } });
    expect(await context.cookies()).toEqual([]);
  }, 60_000);

  test('a listed origin uses the cookies', async () => {
    const app = await host(blank);
    const { open } = await visit({ http: { cors: { origins: [app], credentials: true } } });
    const { ask } = await open(app);
    await ask(SIGN_IN, ANN);
    expect(await ask(ME)).toEqual(AS_ANN);
    expect(await ask(RENAME)).toEqual({ data: { updateAccount: { name: 'Changed' } } });
  }, 60_000);

  test('a page on another port or site can neither read nor change anything', async () => {
    const { url, open, own } = await visit({});
    await own.ask(SIGN_IN, ANN);
    const otherPort = await host(blank);
    for (const address of [otherPort, otherPort.replace('127.0.0.1', 'localhost')]) {
      const { page, ask } = await open(address);
      for (const query of [ME, RENAME, 'mutation { signOut }']) expect(await ask(query)).toBe('blocked');
      // These need no preflight, so they arrive.
      await page.evaluate(
        async ([url, query]) => {
          const simple = { mode: 'no-cors', credentials: 'include' };
          for (const body of [JSON.stringify({ query }), new URLSearchParams({ query })])
            await fetch(url, { ...simple, method: 'POST', body }).catch(() => {});
          await fetch(`${url}?${new URLSearchParams({ query })}`, simple).catch(() => {});
        },
        [url, RENAME],
      );
    }
    expect(await own.ask(ME)).toEqual(AS_ANN);
  }, 60_000);

  test("a foreign page is anonymous even where a host's CORS lets its cookies through", async () => {
    const sent = [];
    const { context, open, own } = await visit({ http: { cors: false } }, (request, response) => {
      response.setHeader('access-control-allow-origin', request.headers.origin ?? '*');
      response.setHeader('access-control-allow-credentials', 'true');
      response.setHeader('access-control-allow-headers', 'content-type');
      sent.push(request.headers.cookie);
      return request.method === 'OPTIONS' && Boolean(response.end());
    });
    const foreign = await open(await host(blank));
    await foreign.ask(SIGN_IN, ANN);
    expect(await context.cookies()).toEqual([]);

    await own.ask(SIGN_IN, ANN);
    for (const query of [ME, RENAME, 'mutation { refreshSession { accessToken } }']) {
      expect((await foreign.ask(query)).errors[0].extensions.code).toBe('UNAUTHENTICATED');
      expect(sent.at(-1)).toContain('gatewright-access');
    }
    await foreign.ask('mutation { signOut }');
    expect(await own.ask(ME)).toEqual(AS_ANN);
  }, 60_000);
});
