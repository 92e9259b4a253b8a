import { createHash } from 'node:crypto';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { listen, send } from '../support/server.js';
import { describeWith, freePort, startProgram, tempFolder } from '../support/services.js';

/** A server that stores nothing itself, so that only nginx can spare a resolver, behind a caching nginx. */
async function behindNginx() {
  let runs = 0;
  const server = await listen({
    typeDefs: `type Query @public @cacheControl(maxAge: 60) {
      news: String @rateLimit(max: 100)
      mine: String @auth
      greeting: String
      local: String
    }`,
    resolvers: {
      Query: {
        news: () => `news ${++runs}`,
        mine: () => `mine ${++runs}`,
        greeting: (_, __, { viewer }) => `${viewer?.id ?? 'stranger'} ${++runs}`,
        local: (_, __, { request }) => `${request.headers['accept-language']} ${++runs}`,
      },
    },
    limits: { budget: '1000/minute', default: '1000/minute' },
    cache: { store: false, vary: ['accept-language'] },
  });
  const [folder, port] = [tempFolder(), await freePort()];
  chmodSync(folder, 0o755);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off; ${temporary.join(' ')}
      proxy_cache_path cache keys_zone=api:1m;
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass ${new URL(server.url).origin};
          proxy_cache api;
          add_header X-Nginx $upstream_cache_status always;
        }
      }
    }`,
  );
  await startProgram('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], port);

  return (search, { viewer, headers } = {}) =>
    send(`http://127.0.0.1:${port}/graphql?${new URLSearchParams(search)}`, {
      headers: {
        'apollo-require-preflight': '1',
        ...(viewer && { authorization: `bearer ${server.token({ id: viewer })}` }),
        ...headers,
      },
    });
}

const summary = ({ headers, body }) => [headers['x-nginx'], ...Object.values(body.data ?? {})];

describeWith(['nginx'], 'behind an nginx cache', () => {
  test("a public GET is served by nginx, with nobody's figures", async () => {
    const get = await behindNginx();
    expect(summary(await get({ query: '{ news }' }, { viewer: 'ann' }))).toEqual(['MISS', 'news 1']);
    const { headers, body } = await get({ query: '{ news }' });
    expect([headers['x-nginx'], headers.ratelimit, body]).toEqual([
      'HIT',
      undefined,
      { data: { news: 'news 1' } },
    ]);
    const again = await get({ query: '{ news }' }, { headers: { 'if-none-match': headers.etag } });
    expect([again.status, again.headers['x-nginx']]).toEqual([304, 'HIT']);
  });

  test('a private GET never is', async () => {
    const get = await behindNginx();
    const answers = [];
    for (const query of ['{ mine }', '{ greeting }']) {
      for (const viewer of ['ann', 'ann', undefined, 'bob'])
        answers.push(summary(await get({ query }, { viewer })));
    }
    const expected = [
      ['mine 1'],
      ['mine 2'],
      [],
      ['mine 3'],
      ['ann 4'],
      ['ann 5'],
      ['stranger 6'],
      ['bob 7'],
    ];
    expect(answers).toEqual(expected.map((data) => ['MISS', ...data]));
  });

  test('a header that cache.vary names keeps answers apart', async () => {
    const get = await behindNginx();
    const answers = [];
    for (const language of ['de', 'fr', 'de'])
      answers.push(summary(await get({ query: '{ local }' }, { headers: { 'accept-language': language } })));
    expect(answers).toEqual([
      ['MISS', 'de 1'],
      ['MISS', 'fr 2'],
      ['HIT', 'de 1'],
    ]);
  });

  test('a persisted query is cached by its hash, and its miss is not', async () => {
    const get = await behindNginx();
    const query = '{ news }';
    const sha256Hash = createHash('sha256').update(query).digest('hex');
    const extensions = JSON.stringify({ persistedQuery: { version: 1, sha256Hash } });
    const answers = [];
    for (const search of [{ extensions }, { query, extensions }, { extensions }, { extensions }])
      answers.push(summary(await get(search)));
    expect(answers).toEqual([['MISS'], ['MISS', 'news 1'], ['MISS', 'news 2'], ['HIT', 'news 2']]);
  });
});
