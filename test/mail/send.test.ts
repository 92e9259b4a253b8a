import { defineEntity, p } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { codes, listen, problems, start } from '../support/server.js';
import { eventually, tempFolder } from '../support/services.js';
import { startSmtp } from '../support/smtp.js';

const HELLO = { to: 'ann@example.com', subject: 'Hello', text: 'Welcome.' };
const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary() } });

async function send(_, { json, fail }, { mail }) {
  await mail.send(JSON.parse(json));
  if (fail) throw new Error('Too late.');
  return true;
}

const project = (config = {}) => ({
  typeDefs: `type Query { send(json: String!): Boolean @public @cacheControl(maxAge: 60) }
    type Mutation { send(json: String!, fail: Boolean): Boolean @public }`,
  resolvers: { Query: { send }, Mutation: { send } },
  ...config,
});

const post = (server, mail, fail = false) =>
  server.execute('mutation ($json: String!, $fail: Boolean) { send(json: $json, fail: $fail) }', {
    variables: { json: JSON.stringify(mail), fail },
  });

/** What the log says of a mutation that the project's own mistake has failed. */
async function mistake(server, mail) {
  expect(codes(await post(server, mail))).toEqual(['INTERNAL_SERVER_ERROR']);
  return server.logs.findLast(({ err }) => err).err.message;
}

test.each([
  ['no database', []],
  ['a database', [Note]],
])('with %s, only the mail of a mutation that succeeds is sent', async (_, entities) => {
  const sent = [];
  const server = await start(project({ entities, mail: { send: (mail) => sent.push(mail) } }));
  expect(codes(await post(server, { ...HELLO, subject: 'Undone' }, true))).toHaveLength(1);
  await post(server, HELLO);
  await server.close();
  expect(sent).toEqual([HELLO]);
});

test("the project's function is given the sender", async () => {
  const sent = [];
  const from = 'Shop <hello@shop.example>';
  const server = await start(project({ mail: { from, send: (mail) => sent.push(mail) } }));
  await post(server, HELLO);
  await server.close();
  expect(sent).toEqual([{ ...HELLO, from }]);
});

test('over SMTP, a message adds no header or recipient and names no file', async () => {
  const { received, url } = await startSmtp();
  const server = await start(project({ mail: { from: 'Shop <hello@shop.example>' } }), {
    env: { SMTP_URL: url },
  });
  for (const address of [
    'a@example.com\r\nBcc: b@example.com',
    'a@example.com, b@example.com',
    'A <a@b.c>',
    // The Kelvin sign. Another mailbox would get the link that opens kate@example.com's account.
    '\u212Aate@example.com',
    '',
  ])
    for (const key of ['to', 'replyTo'])
      expect(codes(await post(server, { ...HELLO, [key]: address }))).toEqual(['BAD_USER_INPUT']);
  for (const [change, fault] of [
    [{ text: { path: 'package.json' } }, 'text: '],
    [{ bcc: 'b@example.com' }, 'bcc: Unknown key.'],
    [{ subject: undefined }, 'subject: This key is needed.'],
  ])
    expect(await mistake(server, { ...HELLO, ...change })).toContain(`mail.send: ${fault}`);

  const subject = 'Hi\r\nBcc: b@example.com';
  await post(server, { ...HELLO, subject, html: '<p>Welcome.</p>', replyTo: 'help@shop.example' });
  await server.close();
  expect(received.map(({ to }) => to)).toEqual([[HELLO.to]]);
  expect(received[0].body.split('\r\n')).toEqual(
    expect.arrayContaining([
      'From: Shop <hello@shop.example>',
      'Reply-To: help@shop.example',
      'Subject: Hi Bcc: b@example.com',
      '<p>Welcome.</p>',
    ]),
  );
});

test('dev logs the mail, and serve refuses it when nothing can send it', async () => {
  const dev = await start(project());
  await post(dev, HELLO);
  const line = 'Mail to ann@example.com, not sent as SMTP_URL is not set: Hello\n\nWelcome.';
  await eventually(() => dev.logs.some(({ msg }) => msg === line));
  const serve = await start(project(), { mode: 'serve', root: tempFolder() });
  expect((await post(serve, HELLO)).errors[0].extensions).toMatchObject({ reason: 'MAIL_NOT_CONFIGURED' });
});

test('a faulty SMTP_URL stops only a project that says it sends mail', async () => {
  const env = { SMTP_URL: 'a-setting-of-its-own' };
  expect(await mistake(await start(project(), { env }), HELLO)).toContain('SMTP_URL must');
  expect((await problems(project({ mail: {} }), { env })).join()).toContain('SMTP_URL must');
});

test('a failure is logged without the token that it quotes', async () => {
  const refuse = ({ text }) => Promise.reject(new Error(`Refused: ${text}`));
  const server = await start(project({ mail: { send: refuse } }));
  expect(codes(await post(server, { ...HELLO, text: 'Open /join#0123456789abcdefghij' }))).toEqual([]);
  const { cause } = await eventually(() => server.logs.find(({ msg }) => msg === 'A mail was not sent.'));
  expect(cause).toBe('Refused: Open /join#[token]');
});

test('a backlog loses nothing: once it is full, the mutation is refused', async () => {
  let [open, sent] = [undefined, 0];
  const gate = new Promise((resolve) => (open = resolve));
  const many = async (_, __, { mail }) => {
    for (let count = 0; count < 1000; count++) await mail.send(HELLO);
  };
  const modules = [
    { typeDefs: 'extend type Mutation { many: Boolean @public }', resolvers: { Mutation: { many } } },
  ];
  const server = await start(project({ modules, mail: { send: () => gate.then(() => sent++) } }));
  expect(codes(await server.execute('mutation { many }'))).toEqual([]);
  expect(codes(await post(server, HELLO))).toEqual(['SERVICE_UNAVAILABLE']);
  open();
  await server.close();
  expect(sent).toBe(1000);
});

test('a query that sends mail runs each time', async () => {
  const sent = [];
  const server = await listen(project({ mail: { send: (mail) => sent.push(mail) } }));
  const query = `{ send(json: ${JSON.stringify(JSON.stringify(HELLO))}) }`;
  await server.get(query);
  await server.get(query);
  await server.close();
  expect(sent).toHaveLength(2);
});

test("a job's failed mail is retried, and an attempt or savepoint that fails sends none", async () => {
  const tried = [];
  const mail = {
    send({ subject }) {
      if (tried.push(subject) === 1) throw new Error('The service is down.');
    },
  };
  async function run(_, { em, mail, attempt }) {
    em.create(Note, {});
    const undone = em.transactional(async () => {
      await mail.send({ ...HELLO, subject: 'Undone' });
      throw new Error('No.');
    });
    await undone.catch(() => {});
    await mail.send({ ...HELLO, subject: `Attempt ${attempt}` });
    if (attempt === 1) throw new Error('Not yet.');
  }
  const server = await start(project({ entities: [Note], mail, jobs: { greet: { run, backoff: '1s' } } }));
  const { id } = await server.jobs.enqueue('greet');
  await eventually(async () => {
    server.clock.advance('5s');
    return (await server.jobs.status(id)).state === 'SUCCEEDED';
  });
  expect(tried).toEqual(['Attempt 2', 'Attempt 3']);
});

test("a project's own `mail` and `accounts` keep their meaning", async () => {
  const server = await start({
    typeDefs: 'type Query { own: String @public }',
    resolvers: { Query: { own: (_, __, { mail, accounts }) => `${mail} ${accounts}` } },
    context: () => ({ mail: 'post', accounts: 'ledgers' }),
  });
  expect((await server.execute('{ own }')).data).toEqual({ own: 'post ledgers' });
});
