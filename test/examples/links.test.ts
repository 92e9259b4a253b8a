import { describe, expect, test } from '@jest/globals';
import config from '../../examples/links/gatewright.config.js';
import { example } from '../support/command.js';
import { codes, listen, send } from '../support/server.js';
import { describeOnDatabases, describeWith, newPostgresDatabase, sql } from '../support/services.js';

const PASSWORD = 'correct horse';
const TARGET = 'https://example.com/a?b=c';
const SESSION = '{ linkId code token }';
const DETAILS = '{ code url paused hits }';
const MANAGING = [
  `{ link(id: $id) ${DETAILS} }`,
  '{ checkToken(id: $id) }',
  `mutation { refreshToken(id: $id) ${SESSION} }`,
  `mutation { changePassword(id: $id, password: "taken over") ${SESSION} }`,
  'mutation { changeUrl(id: $id, url: "https://example.org/") { id } }',
  'mutation { pauseLink(id: $id) { id } }',
  'mutation { resumeLink(id: $id) { id } }',
  'mutation { resetHits(id: $id) { id } }',
  'mutation { deleteLink(id: $id) }',
];

async function open(DATABASE_URL = 'sqlite::memory:') {
  const typeDefs = `${example('links')}/schema/*.graphql`;
  // On a busy machine, a burst of visits would be refused as overload.
  const limits = { ...config.limits, overload: false };
  const server = await listen({ ...config, typeDefs, limits }, { env: { DATABASE_URL } });
  /** Runs a document with a session's token, and its link as `$id`. */
  const manage = ({ linkId, token }, document) =>
    server.execute(document.replace('$id', `"${linkId}"`), {
      headers: token && { authorization: `bearer ${token}` },
    });
  const tryCreate = (variables) =>
    server.execute(
      `mutation ($url: String!, $password: String, $code: String) {
        createLink(url: $url, password: $password, code: $code) ${SESSION} }`,
      { variables: { url: TARGET, password: PASSWORD, ...variables } },
    );
  return {
    server,
    manage,
    tryCreate,
    create: async (code?) => valueOf(await tryCreate({ code })),
    details: async (session) => valueOf(await manage(session, MANAGING[0])),
    unlock: (code, password, ip?) =>
      server.execute(`mutation { unlock(code: "${code}", password: "${password}") ${SESSION} }`, { ip }),
    changePassword: (session, password) =>
      manage(session, `mutation { changePassword(id: $id, password: "${password}") ${SESSION} }`),
    visit: (code) => send(new URL(`/r/${code}`, server.url), { redirect: 'manual' }),
    /** The distinct error codes of all that a token can ask for. */
    async refusals(session) {
      const results = await Promise.all(MANAGING.map((document) => manage(session, document)));
      return [...new Set(results.map((result) => codes(result).join()))];
    },
  };
}

function valueOf({ data, errors }) {
  expect(errors).toBeUndefined();
  return Object.values(data)[0];
}

describeOnDatabases('links', (newDatabase) => {
  test('a link redirects, and its token changes, pauses, resumes and resets it', async () => {
    const { create, details, manage, unlock, visit, tryCreate } = await open(await newDatabase());
    const { code } = await create();
    expect(code).toMatch(/^[\w-]{8}$/);
    expect(codes(await tryCreate({ code, url: 'https://example.org/' }))).toEqual(['CONFLICT']);
    expect(await visit(code)).toMatchObject({
      status: 302,
      headers: { location: TARGET, 'cache-control': 'no-store' },
    });
    const session = valueOf(await unlock(code, PASSWORD));
    const change = async (field) => valueOf(await manage(session, `mutation { ${field} ${DETAILS} }`));

    expect(await change('pauseLink(id: $id)')).toEqual({ code, url: TARGET, paused: true, hits: 1 });
    expect([(await visit(code)).status, (await visit('unknown')).status]).toEqual([404, 404]);
    expect(await change('resumeLink(id: $id)')).toMatchObject({ paused: false, hits: 1 });
    await change('changeUrl(id: $id, url: "http://bücher.example/é\\r\\nx: y")');
    const url = 'http://xn--bcher-kva.example/%C3%A9x:%20y';
    expect((await visit(code)).headers.location).toBe(url);
    expect(await details(session)).toEqual({ code, url, paused: false, hits: 2 });
    await change('resetHits(id: $id)');
    expect((await details(session)).hits).toBe(0);
  });

  test('every hit counts when they come together, and amid other changes', async () => {
    const { create, details, manage, visit } = await open(await newDatabase());
    const session = await create('busy');
    const visits = Array.from({ length: 60 }, async (_, index) => {
      if (index % 10 === 0)
        valueOf(await manage(session, `mutation { changeUrl(id: $id, url: "${TARGET}${index}") { id } }`));
      return (await visit('busy')).status;
    });
    expect(await Promise.all(visits)).toEqual(Array(60).fill(302));
    expect((await details(session)).hits).toBe(60);
  });

  test('a new password revokes every token, and so does deleting, even once the code is reused', async () => {
    const { create, details, manage, unlock, changePassword, refusals, visit } = await open(
      await newDatabase(),
    );
    const first = await create('docs');
    const refreshed = valueOf(await manage(first, MANAGING[2]));
    const second = valueOf(await changePassword(first, 'another horse'));
    expect([await refusals(first), await refusals(refreshed)]).toEqual([
      ['UNAUTHENTICATED'],
      ['UNAUTHENTICATED'],
    ]);
    expect(codes(await unlock('docs', PASSWORD))).toEqual(['UNAUTHENTICATED']);
    const third = valueOf(await unlock('docs', 'another horse'));

    expect(valueOf(await manage(second, 'mutation { deleteLink(id: $id) }'))).toBe(true);
    expect((await visit('docs')).status).toBe(404);
    const reused = await create('docs');
    expect(await refusals(third)).toEqual(['UNAUTHENTICATED']);
    expect(await refusals({ ...reused, token: third.token })).toEqual(['UNAUTHENTICATED']);
    expect(await details(reused)).toEqual({ code: 'docs', url: TARGET, paused: false, hits: 0 });
  });

  test('a link with no password is managed by its first token alone, which can give it one', async () => {
    const { server, tryCreate, details, manage, unlock, changePassword, refusals, visit } = await open(
      await newDatabase(),
    );
    const left = valueOf(await tryCreate({ code: 'left', password: undefined }));
    const kept = valueOf(await tryCreate({ code: 'kept', password: null }));
    for (const password of ['', ' ', 'null', PASSWORD])
      expect(codes(await unlock('left', password))).toEqual(['UNAUTHENTICATED']);
    expect(await refusals({ ...left, token: undefined })).toEqual(['UNAUTHENTICATED']);
    expect(await refusals({ ...left, token: kept.token })).toEqual(['FORBIDDEN']);
    valueOf(await manage(left, MANAGING[4]));

    expect(codes(await changePassword(kept, ''))).toEqual(['BAD_USER_INPUT']);
    valueOf(await changePassword(kept, PASSWORD));
    server.clock.advance('301s');
    expect(await refusals(left)).toEqual(['UNAUTHENTICATED']);
    expect(await visit('left')).toMatchObject({ status: 302, headers: { location: 'https://example.org/' } });
    expect((await details(valueOf(await unlock('kept', PASSWORD)))).code).toBe('kept');
  });

  test('of racing password changes one wins, and no token from the old password outlives it', async () => {
    const { create, details, manage, unlock, changePassword } = await open(await newDatabase());
    const session = await create('docs');
    const changes = ['password one', 'password two'].map((password) => changePassword(session, password));
    const results = await Promise.all(changes);
    expect(results.map((result) => codes(result).join()).sort()).toEqual(['', 'UNAUTHENTICATED']);
    const won = results.findIndex(({ errors }) => !errors);
    const old = ['password one', 'password two'][won];

    // More hashes than the thread pool runs at once, so that the last unlock ends after a change.
    const [changed, ...unlocks] = await Promise.all([
      changePassword(valueOf(results[won]), 'password three'),
      ...Array.from({ length: 5 }, () => unlock('docs', old)),
    ]);
    for (const result of unlocks) {
      const outcome = result.errors ? result : await manage(valueOf(result), MANAGING[0]);
      expect(codes(outcome)).toEqual(['UNAUTHENTICATED']);
    }
    expect((await details(valueOf(changed))).code).toBe('docs');
  });
});

describe('links', () => {
  test('a token opens its own link alone', async () => {
    const { server, create, details, refusals } = await open();
    const [mine, theirs] = await Promise.all([create('mine'), create('theirs')]);
    expect(await refusals({ ...theirs, token: mine.token })).toEqual(['FORBIDDEN']);
    expect(await refusals({ ...theirs, token: undefined })).toEqual(['UNAUTHENTICATED']);
    const admin = server.token({ id: theirs.linkId, roles: ['ADMIN'], scopes: ['link:manage'] });
    expect(await refusals({ ...theirs, token: admin })).toEqual(['FORBIDDEN']);
    expect(await details(theirs)).toEqual({ code: 'theirs', url: TARGET, paused: false, hits: 0 });
  });

  test('a token lasts five minutes, and can be checked and refreshed', async () => {
    const { server, create, manage, refusals } = await open();
    const left = async (session) =>
      Date.parse(valueOf(await manage(session, MANAGING[1]))) - server.clock.now();
    const first = await create();
    expect(Math.abs((await left(first)) - 300_000)).toBeLessThan(1000);
    server.clock.advance('4m');
    const second = valueOf(await manage(first, MANAGING[2]));
    server.clock.advance('61s');
    expect(await refusals(first)).toEqual(['UNAUTHENTICATED']);
    expect(Math.abs((await left(second)) - 239_000)).toBeLessThan(1000);
  });

  test('a link takes five wrong guesses from anywhere, and a right password is not one', async () => {
    const { server, create, unlock, visit } = await open();
    await create('docs');
    valueOf(await unlock('docs', PASSWORD));
    const guesses = await Promise.all(
      Array.from({ length: 8 }, (_, n) => unlock('docs', `guess ${n}`, `192.0.2.${n}`)),
    );
    expect(guesses.flatMap(codes).sort()).toEqual([
      ...Array(3).fill('RATE_LIMITED'),
      ...Array(5).fill('UNAUTHENTICATED'),
    ]);
    expect(codes(await unlock('docs', PASSWORD))).toEqual(['RATE_LIMITED']);
    expect((await visit('docs')).status).toBe(302);
    server.clock.advance('31m');
    valueOf(await unlock('docs', PASSWORD));
    expect(JSON.stringify(server.logs)).not.toMatch(/horse|guess \d/);
  });

  test('an address gets twenty wrong guesses across links', async () => {
    const { unlock } = await open();
    const seen = [];
    for (let n = 0; n < 21; n++) seen.push(...codes(await unlock(`code${n}`, PASSWORD, '192.0.2.1')));
    expect(seen).toEqual([...Array(20).fill('NOT_FOUND'), 'RATE_LIMITED']);
  });

  test('bad input is refused by name', async () => {
    const { create, manage, tryCreate } = await open();
    const bad = {
      url: [
        'javascript:alert(1)',
        ' JavaScript:alert(1)',
        'data:text/html,x',
        'ftp://example.com',
        '//example.com',
        '',
        'https://bank.example@example.com',
        TARGET + 'a'.repeat(2048),
      ],
      code: ['', 'ab', 'a/b/c', 'docs\n', 'a'.repeat(33)],
      password: ['', 'short', 'a'.repeat(201)],
    };
    for (const [name, values] of Object.entries(bad)) {
      for (const value of values) {
        expect((await tryCreate({ [name]: value })).errors).toMatchObject([
          { message: expect.stringMatching(`^${name} must`), extensions: { code: 'BAD_USER_INPUT' } },
        ]);
      }
    }
    const change = 'mutation { changeUrl(id: $id, url: "javascript:alert(1)") { id } }';
    expect(codes(await manage(await create(), change))).toEqual(['BAD_USER_INPUT']);
  });
});

describeWith(['postgres'], 'the table of links', () => {
  test('holds salted hashes, and a script written into it is never a redirect', async () => {
    const url = await newPostgresDatabase();
    const { create, visit } = await open(url);
    await Promise.all([create('one'), create('two')]);
    await sql(url, "update link set url = 'javascript:alert(1)'");
    expect((await visit('one')).status).toBe(404);
    const [one, two] = await sql(url, 'select password_hash, hits from link order by code');
    expect(one).toEqual({
      password_hash: expect.stringMatching(/^scrypt\$32768\$8\$3\$[\w-]{22}\$[\w-]{43}$/),
      hits: 0,
    });
    expect(one.password_hash).not.toBe(two.password_hash);
  });
});
