import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { bearer, client, codeAt, PASSWORD, signUp, stored } from '../accounts/factors.js';
import { CHROMIUM_FLAGS } from '../accounts/web-support.js';
import { writeFiles } from '../support/command.js';
import { codes, listen, post } from '../support/server.js';
import { afterTest, describeWith, findProgram, startRedis, tempFolder } from '../support/services.js';

const SCHEMA = `type Query {
  motto: String @public @cacheControl(maxAge: 60)
  payroll(year: Int!): Int @auth(requires: ADMIN)
  wide: Wide @public
}
type Mutation {
  summarise: String @auth @rateLimit(bucket: "summaries", max: 1, period: MONTH)
}
type Wide { ${Array.from({ length: 2000 }, (_, index) => `field${index}: Int`).join(' ')} }
`;

const HTML = '<img src=x onerror="document.title=1">%41&#?';

/** Two instances under `serve`, on one Redis and one database. */
async function twoInstances() {
  const root = writeFiles(tempFolder(), { 'schema/api.graphql': SCHEMA });
  const env = { REDIS_URL: (await startRedis()).url, DATABASE_URL: `sqlite:${join(root, 'test.db')}` };
  const config = {
    resolvers: {
      Query: { motto: () => 'Onwards', payroll: () => 1, wide: () => ({}) },
      Mutation: { summarise: () => 'In short' },
    },
    roles: { ADMIN: {}, EDITOR: {} },
    accounts: {},
    console: { rule: { requires: 'ADMIN', mfa: true } },
  };
  const options = { root, env, mode: 'serve' };
  return { first: await listen(config, options), second: await listen(config, options), env };
}

/** Gives the secret of the admin's authenticator. */
async function addAdmin(server, databaseUrl) {
  const { ask } = await signUp(server, 'admin@example.com');
  const { secret } = await ask(`mutation { enrolTotp(password: "${PASSWORD}") { secret } }`);
  await ask(`mutation { confirmTotp(code: "${codeAt(secret, server.clock.now())}") { __typename } }`);
  await stored(databaseUrl, `update gatewright_accounts set roles = '["ADMIN"]'`);
  return secret;
}

test('a draft is a valid operation that reaches its place', async () => {
  const server = await listen({
    typeDefs: `type Query @auth { find(by: By!, sorts: [Sort!]!, note: String @auth(mfa: true)): Found }
      type Mutation @auth { pay(input: Payment!): Receipt }
      input By @oneOf { id: ID, and: By }
      input Payment { cents: Int!, sort: Sort!, note: String }
      enum Sort { NEW }
      union Found = Shelf
      type Shelf { next: Shelf, label(short: Boolean!): String }
      type Receipt { id: ID }
      type Stray { id: ID }`,
    resolvers: { Query: { find: () => null }, Mutation: { pay: () => null } },
  });
  async function draft(coordinate) {
    const url = new URL('/console/graphql', server.url);
    const text = (await post(url, `{ draft(coordinate: "${coordinate}") }`)).body.data.draft;
    if (text) expect((await server.explain(text)).errors).toEqual([]);
    return text && text.replace(/\s+/g, ' ');
  }
  expect(await draft('Shelf.next')).toBe(
    '{ find(by: {id: "1"}, sorts: []) { ... on Shelf { next { label(short: true) } } } }',
  );
  expect(await draft('Query.find(note:)')).toBe(
    '{ find(by: {id: "1"}, sorts: [], note: "text") { __typename } }',
  );
  expect(await draft('Receipt')).toBe('mutation { pay(input: {cents: 1, sort: NEW}) { id } }');
  for (const coordinate of ['Stray.id', 'Payment.note', 'Shelf.constructor', 'toString', ''])
    expect(await draft(coordinate)).toBeNull();
});

describeWith(['chromium', 'redis-server'], "the console's page", () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findProgram('chromium'),
      args: [
        ...CHROMIUM_FLAGS,
        '--no-proxy-server',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ],
    });
  }, 60_000);
  afterAll(() => browser?.close());

  /** `faults` lists requests to other origins, and whatever the page threw or the CSP refused. */
  async function open(server) {
    const { origin } = new URL(server.url);
    const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
    afterTest(() => page.close());
    page.setDefaultTimeout(15_000);
    const faults = [];
    page.on('request', (request) => new URL(request.url()).origin !== origin && faults.push(request.url()));
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Content.Security.Policy/.test(line.text()) && faults.push(line.text()));
    await page.goto(`${origin}/console`);
    const named = (role) => (name) => page.getByRole(role, { name, exact: true });
    const shows = (text) => page.getByText(text).first().waitFor();
    return { page, faults, shows, button: named('button'), link: named('link') };
  }

  test("an admin goes from a customer's request id to the rule, and lifts their limit", async () => {
    const { first, second, env } = await twoInstances();
    const secret = await addAdmin(first, env.DATABASE_URL);
    const customer = { viewer: { id: HTML, roles: ['EDITOR'] } };
    const summarise = () => first.post('mutation Summarise { summarise }', customer);
    const forbidden = await first.post('query Payroll { payroll(year: 2030) }', customer);
    await summarise();
    const limited = await summarise();
    expect([...codes(forbidden), ...codes(limited)]).toEqual(['FORBIDDEN', 'RATE_LIMITED']);
    for (let call = 0; call < 4; call++) await first.post('{ motto }');

    const { page, faults, shows, button, link } = await open(second);
    const details = page.getByRole('complementary', { name: 'Details' });
    async function find({ headers }, field) {
      await link('Refusals').click();
      await page.getByRole('searchbox', { name: 'Request id' }).fill(headers['x-request-id']);
      await page.waitForURL(new RegExp(headers['x-request-id']));
      await page.waitForFunction(() => document.querySelectorAll('tbody tr').length === 1);
      await page.getByRole('link', { name: field }).press('Enter');
      await details.getByText(headers['x-request-id']).waitFor();
    }

    // The customer's own token does not pass the console's rule.
    await button('Token').click();
    await page.getByLabel('Access token').fill(second.token(customer.viewer));
    await button('Sign in').click();
    await shows("does not pass the console's rule");
    await button('Token').click();
    await page.getByLabel('Access token').fill(second.token({ id: 'new', roles: ['ADMIN'] }));
    await button('Sign in').click();
    await shows('needs a second factor');
    await page.getByLabel('Email').fill('admin@example.com');
    await page.getByLabel('Password').fill(PASSWORD);
    await page.keyboard.press('Enter');
    await page.getByLabel('Code').fill(codeAt(secret, second.clock.now() + 30_000));
    await page.keyboard.press('Enter');

    await shows(/^1–50 of 2,\d{3}$/);
    await page.keyboard.press('/');
    await page.keyboard.type('field1999');
    await page.getByRole('link', { name: 'field1999' }).press('Enter');
    await details.getByText('schema/api.graphql:9').waitFor();
    await page.keyboard.press('Escape');
    await page.locator('a:focus', { hasText: 'field1999' }).waitFor();

    // The access token expires, and the page renews it.
    for (const server of [first, second]) server.clock.advance('20m');
    await Promise.all([page.waitForResponse('**/console/refresh'), link('Refusals').click()]);

    await find(forbidden, 'Query.payroll');
    await page.reload();
    await details.getByText('schema/api.graphql:3').waitFor();
    expect(await details.innerText()).toMatch(/ADMIN[^]*Payroll/);
    // GraphQL's grammar keeps HTML out of an operation's name, but the page must not rely on that.
    await page.route('**/console/graphql', async (route) => {
      const response = await route.fetch();
      const body = (await response.text()).replace('"Payroll"', JSON.stringify(`Payroll${HTML}`));
      await route.fulfill({ response, body });
    });
    await link(HTML).click();
    await shows(`Payroll${HTML}`);
    await page.unrouteAll({ behavior: 'wait' });
    await page.getByRole('link', { name: 'Mutation.summarise' }).waitFor();
    expect(await page.getByRole('searchbox').inputValue()).toBe(HTML);
    expect(await page.locator('img').count()).toBe(0);
    await page.goBack();

    await link('Show the rule').click();
    await details.getByText('role ADMIN', { exact: true }).waitFor();
    await page.goBack();
    await link('Explain as this viewer').click();
    await shows('Check the sample arguments');
    await button('Explain').click();
    await shows('Nothing runs');
    await page.getByRole('list', { name: 'Fields' }).getByText('schema/api.graphql:3').waitFor();
    expect(JSON.parse(await page.getByLabel('Viewer').inputValue())).toMatchObject(customer.viewer);
    await page.getByLabel('Viewer').fill('{ "id": "1", "roles": ["ADMIN"] }');
    await button('Explain').click();
    await shows('Every field is allowed');

    await find(limited, 'Mutation.summarise');
    await details.getByText('schema/api.graphql:7').waitFor();
    await link('Open the allowance').click();
    await page.locator('.recharts-bar-rectangle path').first().waitFor();
    await button('Reset…').click();
    await page.getByRole('dialog').getByText(HTML).first().waitFor();
    expect(await page.getByRole('dialog').innerText()).toMatch(
      new RegExp(`${limited.headers['x-request-id']}[^]*erases`),
    );
    await button('Cancel').click();
    expect(codes(await summarise())).toEqual(['RATE_LIMITED']);
    await button('Reset…').click();
    await button('Reset allowance').click();
    await shows('0 of 1');
    expect(await page.getByRole('main').innerText()).toMatch(/Period ends in\s+\d/);
    expect((await summarise()).body).toEqual({ data: { summarise: 'In short' } });

    await page.getByLabel('Viewer id').fill('nobody@example.com');
    await button('Look up').click();
    await shows('No account has');

    await link('Cache').click();
    await page.getByRole('row', { name: /Query.motto.*75%/ }).waitFor();

    await button('Dark theme').click();
    expect(await page.evaluate(() => Object.values(localStorage))).toEqual(['dark']);
    await page.setViewportSize({ width: 390, height: 800 });
    await page.waitForFunction(() => document.documentElement.scrollWidth === 390);

    const { token } = JSON.parse(await page.evaluate(() => Object.values(sessionStorage)[0]));
    const asAdmin = () => client(second, bearer(token))('{ payroll(year: 2030) }');
    expect(await asAdmin()).toBe(1);
    await button('Sign out').click();
    await shows('Sign in to the console');
    expect(await asAdmin()).toMatch(/^UNAUTHENTICATED/);
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
    expect(faults).toEqual([]);
  }, 90_000);
});
