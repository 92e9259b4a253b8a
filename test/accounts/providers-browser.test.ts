import { expect, test } from '@jest/globals';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { afterTest, describeWith, findProgram } from '../support/services.js';
import { FINISH, withProviders } from './providers-support.js';
import { CHROMIUM_FLAGS, host } from './web-support.js';

const ME = '{ me { email } }';

describeWith(['chromium'], 'sign-in by provider in Chromium', () => {
  test('a person signs in through each, refreshes, makes a key and signs out everywhere', async () => {
    const server = await withProviders({ accounts: { cookies: { sameSite: 'strict' }, returnUrls: ['/'] } });
    const bundle = {
      entryPoints: ['src/client/index.ts'],
      bundle: true,
      globalName: 'gatewright',
      write: false,
    };
    const [{ text: script }] = (await build(bundle)).outputFiles;
    const origin = await host((request, response) => {
      if (request.url.startsWith('/api/')) return server.handler(request, response);
      if (request.url === '/client.js')
        return response.setHeader('content-type', 'text/javascript').end(script);
      response.setHeader('content-type', 'text/html').end(`<!doctype html><script src="/client.js"></script>
        <script>client = gatewright.createClient({ url: '/api/graphql', auth: gatewright.cookieSession() })</script>`);
    });
    const browser = await chromium.launch({ executablePath: findProgram('chromium'), args: CHROMIUM_FLAGS });
    afterTest(() => browser.close());
    const page = await browser.newPage();
    await page.goto(origin);

    const ask = (query, variables?) =>
      page.evaluate(
        `client.request(...${JSON.stringify([query, variables ?? {}])}).catch((error) => error.code)`,
      );
    async function returnFrom(name) {
      await page.evaluate(`void gatewright.startSignIn('/api/oauth/${name}/start', { returnTo: '/' })`);
      await page.getByRole('button', { name: 'Allow' }).click();
      await page.waitForURL((url) => url.origin === origin && url.pathname === '/');
      return page.evaluate('try { gatewright.returnedSignIn() } catch (error) { error.code }');
    }

    for (const [name, email] of [
      ['sso', 'ann@example.com'],
      ['github', 'bob@example.com'],
    ]) {
      const { finishSignIn } = await ask(FINISH, await returnFrom(name));
      expect(finishSignIn).toMatchObject({ refreshToken: null, account: { email } });
      expect(await page.evaluate('[location.search, document.cookie, gatewright.returnedSignIn()]')).toEqual([
        '',
        '',
        null,
      ]);

      server.clock.advance('16m');
      expect(await server.whoIs(finishSignIn)).toBe('UNAUTHENTICATED');
      expect(await ask(ME)).toEqual({ me: { email } });
      const { createApiKey } = await ask('mutation { createApiKey(name: "deploy") { secret } }');
      const elsewhere = await server.signInWith(name);
      expect([await server.whoIs(createApiKey.secret), await server.whoIs(elsewhere)]).toEqual([
        email,
        email,
      ]);

      expect(await ask('mutation { signOut(everywhere: true) }')).toEqual({ signOut: true });
      expect([await ask(ME), await server.whoIs(elsewhere)]).toEqual(['UNAUTHENTICATED', 'UNAUTHENTICATED']);
    }

    server.sso.person = null;
    expect(await returnFrom('sso')).toBe('FORBIDDEN');
    // A code that this tab did not ask for signs nobody in.
    await page.goto(`${origin}/?code=${(await server.visit('github')).code}`);
    expect(await page.evaluate('gatewright.returnedSignIn()')).toBeNull();
  });
});
