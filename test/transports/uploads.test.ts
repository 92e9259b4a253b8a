import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { EntitySchema } from '@mikro-orm/core';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createClient } from 'gatewright/client';
import { buildSchema, GraphQLError, GraphQLScalarType } from 'graphql';
import { writeFiles } from '../support/command.js';
import { codes, listen, problems, send, start } from '../support/server.js';
import { afterTest, eventually, tempFolder } from '../support/services.js';
import { wire } from './wire.js';

const PREFLIGHT = { 'apollo-require-preflight': 'true' };
const READ = 'mutation ($file: Upload!) { read(file: $file) }';
const call = (field) => READ.replace('read', field);
const contentOf = async (file) => text((await file).createReadStream());

const typeDefs = `
  input Album { title: String, cover: Upload, albums: [Album!] }
  type Folder { add(file: Upload!): String @auth(requires: ADMIN) }
  type Query { peek(file: Upload!): String @public @cacheControl(maxAge: 60) }
  type Mutation {
    read(file: Upload!): String @public
    describe(file: Upload!): String @public
    backwards(files: [Upload!]!): [String!] @public
    album(input: Album!): [String!] @public
    guarded(file: Upload!): String @auth
    limited(file: Upload!): String @public @rateLimit(max: 1, window: "1m", identityArgs: ["file"])
    judged(file: Upload!): String @auth(policy: "looks")
    folder: Folder @public
    custom(file: Upload!): String @public
  }`;

/** `custom` is the resolver of the field of that name. */
function configOf({ custom = () => null, ...more } = {}) {
  const read = (_, { file }) => contentOf(file);
  const covers = ({ cover, albums = [] }) => [cover ?? [], ...albums.map(covers)].flat();
  return {
    typeDefs,
    uploads: {},
    policies: { looks: async ({ args }) => Boolean(await args.file) },
    resolvers: {
      Query: { peek: read },
      Folder: { add: read },
      Mutation: {
        ...{ read, guarded: read, limited: read, judged: read, custom, folder: () => ({}) },
        async describe(_, { file }) {
          const { filename, mimetype, encoding } = await file;
          return `${filename} ${mimetype} ${encoding}`;
        },
        async backwards(_, { files }) {
          const contents = [];
          for (const file of files.toReversed()) contents.push(await contentOf(file));
          return contents;
        },
        album: (_, { input }) => Promise.all(covers(input).map(contentOf)),
      },
    },
    ...more,
  };
}

function post({ url }, operations, map, files, headers = PREFLIGHT) {
  const body = new FormData();
  body.append('operations', JSON.stringify(operations));
  body.append('map', JSON.stringify(map));
  for (const [name, content] of files) body.append(name, new Blob([content]), 'secret-name.txt');
  return send(url, { method: 'POST', headers, body });
}

const upload = (server, query, content, headers?) =>
  post(server, { query, variables: { file: null } }, { 0: ['variables.file'] }, [['0', content]], headers);

const part = (name, content, more = '') =>
  `--cut\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
const filePart = (name, content) => part(name, content, '; filename="a.txt"');
const operationsOf = (query) => part('operations', JSON.stringify({ query, variables: { file: null } }));
const MAP = part('map', '{"0":["variables.file"]}');
const END = '--cut--\r\n';
/** A body up to the first byte of its file. */
const openingOf = (query) => operationsOf(query) + MAP + filePart('0', '').slice(0, -2);

const sendBody = ({ url }, body, type = 'multipart/form-data; boundary=cut') =>
  send(url, { method: 'POST', headers: { ...PREFLIGHT, 'content-type': type }, body });

/** Begins a request whose body will have `rest` more bytes. */
function begin(server, opening, rest = 1_000_000, headers = '') {
  const head =
    `POST /graphql HTTP/1.1\r\nHost: test\r\nApollo-Require-Preflight: 1\r\n${headers}` +
    `Content-Type: multipart/form-data; boundary=cut\r\nContent-Length: ${opening.length + rest}\r\n\r\n`;
  return wire(server, head + opening);
}

async function answerOn(line) {
  await eventually(() => line.text.endsWith('}\n') || line.text.endsWith('}'));
  return { status: Number(line.text.split(' ')[1]), body: JSON.parse(line.text.split('\r\n\r\n')[1]) };
}

const onLinux = existsSync('/proc/self/fd') ? test : test.skip;

function openFiles() {
  return readdirSync('/proc/self/fd').flatMap((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).match(/gatewright-upload-.*/) ?? [];
    } catch {
      return [];
    }
  });
}

describe('a resolver', () => {
  test('gets files in any order, in lists and inputs, twice, and in batches', async () => {
    const server = await listen(configOf());
    const [first, second] = ['a', 'b'].map((letter) => letter.repeat(300_000));
    const query = 'mutation ($files: [Upload!]!) { backwards(files: $files) }';
    const map = { a: ['variables.files.0', 'variables.files.3'], b: ['variables.files.1'] };
    const files = Object.entries({ b: second, stray: 'x', a: first, c: '' });
    const operation = { query, variables: { files: [null, null, null, null] } };
    const listed = await post(server, operation, { ...map, c: ['variables.files.2'] }, files);
    expect(listed.body).toEqual({ data: { backwards: [first, '', second, first] } });

    const batch = [
      { query: call('guarded'), variables: { file: null } },
      {
        query: 'mutation ($f: Upload) { album(input: { albums: [{ cover: $f }] }) }',
        variables: { f: null },
      },
      { query: READ, variables: {} },
    ];
    const paths = ['0.variables.file', '1.variables.f', '2.variables.file'];
    const { body } = await post(server, batch, { 0: paths }, [['0', 'shared']]);
    expect(body.map(({ data }) => data)).toEqual([undefined, { album: ['shared'] }, { read: 'shared' }]);
  });

  test('reads a file while it is still being sent, however the body is split', async () => {
    const hash = createHash('sha256');
    let received = 0;
    async function custom(_, { file }) {
      for await (const chunk of (await file).createReadStream({ highWaterMark: 1000 })) {
        received += chunk.length;
        hash.update(chunk);
      }
      return hash.digest('hex');
    }
    const server = await listen(configOf({ custom }));
    const content = Buffer.concat([randomBytes(100_000), Buffer.from('\r\n--cu\r\n-')]);
    const opening = openingOf(call('custom'));
    const line = await begin(server, '', opening.length + content.length + 2 + END.length);
    async function trickle(bytes) {
      for (let at = 0; at < bytes.length; at += 3)
        await (line.socket.write(bytes.slice(at, at + 3)), sleep(0));
    }
    line.socket.setNoDelay();
    await trickle(opening);
    line.socket.write(content.subarray(0, -12));
    await eventually(() => received > 90_000);
    await trickle(Buffer.concat([content.subarray(-12), Buffer.from(`\r\n${END}`)]));
    const expected = createHash('sha256').update(content).digest('hex');
    expect((await answerOn(line)).body).toEqual({ data: { custom: expected } });
  });

  test('gets what gatewright/client sends', async () => {
    const { url } = await listen(configOf());
    const headers = { 'content-type': 'application/json' };
    const client = createClient({ url, headers, persistedQueries: true });
    const file = new File(['text'], 'dir/naïve 猫.txt', { type: 'text/markdown' });
    expect(await client.request(call('describe'), { file })).toEqual({
      describe: 'naïve 猫.txt text/markdown 7bit',
    });
    const inner = { cover: new Blob(['blob']) };
    const input = { title: null, cover: file, albums: [inner, { cover: file }, inner] };
    expect(await client.request('mutation ($input: Album!) { album(input: $input) }', { input })).toEqual({
      album: ['text', 'blob', 'text', 'blob'],
    });
    expect(await client.request('query ($file: Upload!) { peek(file: $file) }', { file })).toEqual({
      peek: 'text',
    });
    expect(() => client.subscribe('subscription { any }', { file })).toThrow('cannot take a file');
  });

  test('works under Express, whatever has read the body', async () => {
    const server = await start(configOf());
    const host = express()
      .use('/api', express.json(), server.handler)
      .use('/raw', express.raw({ type: '*/*', limit: '9mb' }), server.handler)
      .use('/eaten', (request, _, next) => request.resume().on('end', next), server.handler)
      .listen(0, '127.0.0.1');
    afterTest(() => (host.closeAllConnections(), host.close()));
    await once(host, 'listening');
    const at = (path) => ({ url: `http://127.0.0.1:${host.address().port}${path}` });
    const content = 'x'.repeat(3_000_000);
    for (const path of ['/api', '/raw'])
      expect((await upload(at(path), READ, content)).body.data.read).toHaveLength(content.length);
    expect((await upload(at('/api'), call('guarded'), content)).status).toBe(401);
    expect((await upload(at('/eaten'), READ, 'x')).status).toBe(500);
    expect(JSON.stringify(server.logs)).toContain('Middleware has already read');
  });
});

describe('a refused caller', () => {
  test('is answered before sending a byte of the file', async () => {
    const server = await listen(configOf());
    expect((await upload(server, call('limited'), 'one file')).body).toEqual({
      data: { limited: 'one file' },
    });
    const nested = 'mutation ($file: Upload!) { folder { add(file: $file) } }';
    for (const [query, status, code] of [
      [call('guarded'), 401, 'UNAUTHENTICATED'],
      // Another file is no other key.
      [call('limited'), 429, 'RATE_LIMITED'],
      [nested, 200, 'UNAUTHENTICATED'],
      [call('unknown'), 400, 'GRAPHQL_VALIDATION_FAILED'],
    ]) {
      const answer = await answerOn(await begin(server, openingOf(query)));
      expect([answer.status, ...codes(answer)]).toEqual([status, code]);
    }
  });

  test.each(['close', 'keep-alive'])('may send the whole file first, with Connection: %s', async (mode) => {
    const server = await listen(configOf({ limits: { default: { max: 1, window: '1m' } } }));
    const rest = Buffer.alloc(16_000_000);
    for (const status of [401, 429]) {
      const line = await begin(server, openingOf(call('guarded')), rest.length, `Connection: ${mode}\r\n`);
      expect(await new Promise((resolve) => line.socket.write(rest, resolve))).toBeFalsy();
      expect((await answerOn(line)).status).toBe(status);
      if (mode === 'close') expect(await line.closed).toBe(false);
    }
  });

  test('includes one whose document is not trusted', async () => {
    const root = writeFiles(tempFolder(), { 'ids.json': JSON.stringify({ read: READ }) });
    const server = await listen(configOf({ documents: { manifest: 'ids.json', only: true } }), { root });
    expect(codes(await upload(server, call('describe'), 'x'))).toEqual(['PERSISTED_QUERY_ONLY']);
    const operation = { documentId: 'read', variables: { file: null } };
    const { body } = await post(server, operation, { 0: ['variables.file'] }, [['0', 'x']]);
    expect(body).toEqual({ data: { read: 'x' } });
  });

  test('includes a form, even with csrfPrevention off', async () => {
    const server = await listen(configOf({ apollo: { csrfPrevention: false } }));
    for (const headers of [{}, { origin: 'https://other.example', cookie: 'a=b' }]) {
      const { status, body } = await upload(server, READ, 'x', headers);
      expect([status, body.errors[0].message]).toEqual([400, expect.stringContaining('CSRF')]);
    }
    expect((await upload(server, READ, 'x')).body).toEqual({ data: { read: 'x' } });
  });
});

describe('a bad upload', () => {
  test('gets an error that names its fault', async () => {
    const uploads = { maxBytes: 10, maxFiles: 2 };
    const server = await listen(configOf({ uploads, limits: { maxBodyBytes: 500 } }));
    const operations = operationsOf(READ);
    const mapped = (map) => operations + part('map', JSON.stringify(map)) + END;
    const file = filePart('0', 'x');
    for (const [body, status, message, type] of [
      [operations + MAP + filePart('0', 'x'.repeat(11)) + END, 413, '10 bytes (uploads.maxBytes)'],
      [mapped({ 0: [], 1: [], 2: [] }), 413, '2 files (uploads.maxFiles)'],
      [operations + MAP + filePart('a', '') + filePart('b', '') + file + END, 413, 'uploads.maxFiles'],
      [operationsOf(READ.padEnd(500)) + MAP + file + END, 413, 'limits.maxBodyBytes'],
      ['x'.repeat(1_000_000), 413, 'larger than its parts'],
      [operations + MAP + part('other', '').repeat(30) + file + END, 400, 'too many parts'],
      [operations + MAP + END, 400, '"0", which was not sent'],
      [operations + MAP + part('0', 'text') + END, 400, '"0", which was not sent'],
      [operations + MAP + file + file + END, 400, 'two files'],
      [operations + MAP + file, 400, 'closing boundary'],
      [operations.slice(0, -9), 400, 'closing boundary'],
      ['', 400, 'closing boundary'],
      [END, 400, 'then `map`'],
      [operations + END, 400, 'then `map`'],
      [MAP + operations + file + END, 400, 'then `map`'],
      [operations + file + MAP + END, 400, 'then `map`'],
      [part('operations', '{') + MAP + END, 400, '`operations` must be JSON'],
      [part('operations', '{"__proto__":{}}') + MAP + END, 400, '`operations` must be JSON'],
      [mapped([]), 400, '`map` must be JSON'],
      [mapped({ 0: 'variables.file' }), 400, '`map` must be JSON'],
      [mapped({ 0: ['query'] }), 400, 'no free place'],
      [mapped({ 0: ['variables.__proto__.file'] }), 400, 'no free place'],
      [mapped({ 0: ['variables.constructor.file'] }), 400, 'no free place'],
      [mapped({ 0: ['variables.file'], 1: ['variables.file'] }), 400, 'no free place'],
      [END, 400, 'name a boundary', 'multipart/form-data'],
    ]) {
      const answer = await sendBody(server, body, type);
      expect([answer.status, answer.body.errors?.[0].message, ...codes(answer)]).toEqual([
        status,
        expect.stringContaining(message),
        'BAD_REQUEST',
      ]);
    }
    expect((await upload(server, READ, '0123456789')).body).toEqual({ data: { read: '0123456789' } });
    expect(codes(await server.post(READ, { variables: { file: {} } }))).toEqual(['BAD_USER_INPUT']);
    expect(codes(await server.post('mutation { read(file: "a") }'))).toEqual(['GRAPHQL_VALIDATION_FAILED']);
    expect(server.logs.filter(({ level }) => level >= 50 || level === 'error')).toEqual([]);
  });

  test('cannot pass maxFiles by giving one file many times', async () => {
    const server = await listen(configOf({ uploads: { maxFiles: 2 } }));
    const listing = (items) => `mutation ($file: Upload!) { backwards(files: [${items}]) }`;
    expect((await upload(server, listing('$file $file'), 'x')).body.data).toEqual({ backwards: ['x', 'x'] });
    const { status, body } = await upload(server, listing('$file $file $file'), 'x');
    expect([status, body.errors?.[0].extensions.limit]).toEqual([413, 'maxFiles']);
  });

  test('commits nothing, however its resolver reads it', async () => {
    const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } });
    const ways = {
      awaits: (file) => contentOf(file),
      swallows: (file) => contentOf(file).catch(() => undefined),
      ignores: () => undefined,
      pipes: async (file) => once((await file).createReadStream().pipe(new PassThrough()).resume(), 'end'),
    };
    let way;
    let calls = 0;
    const server = await listen({
      typeDefs: 'type Query { notes: Int @public } type Mutation { save(file: Upload): String @public }',
      entities: [Note],
      uploads: { maxBytes: 200_000 },
      resolvers: {
        Query: { notes: (_, __, { em }) => em.count(Note) },
        Mutation: {
          async save(_, { file }, { em }) {
            await em.insert(Note, { id: calls + 1 });
            calls++;
            await way(file);
            em.create(Note, { id: -calls });
            return 'saved';
          },
        },
      },
    });
    const notes = async () => (await server.execute('{ notes }')).data.notes;
    for (way of Object.values(ways)) {
      const large = await upload(server, call('save'), 'x'.repeat(400_000));
      expect([large.status, large.body.data]).toEqual([413, undefined]);
      const before = calls;
      const line = await begin(server, `${openingOf(call('save'))}${'x'.repeat(1000)}`);
      await eventually(() => calls > before);
      line.socket.destroy();
    }
    way = ways.awaits;
    expect((await upload(server, call('save'), 'whole')).body).toEqual({ data: { save: 'saved' } });
    expect(await notes()).toBe(2);

    const query = 'mutation ($file: Upload) { one: save(file: null) two: save(file: $file) three: save }';
    way = (file) => file && contentOf(file);
    const { status, body } = await upload(server, query, 'x'.repeat(400_000));
    expect([status, body.data]).toEqual([200, { one: 'saved', two: null, three: null }]);
    expect(body.errors[0].extensions).toMatchObject({ limit: 'maxBytes', committed: ['one'] });
    expect(await notes()).toBe(4);
  });

  test('that stalls is answered, and then dropped', async () => {
    const server = await listen(configOf({ limits: { timeout: '300ms' } }));
    const lines = [await begin(server, operationsOf(READ)), await begin(server, `${openingOf(READ)}some`)];
    const answers = await Promise.all(lines.map(answerOn));
    expect(answers.map(({ status }) => status)).toEqual([408, 503]);
    for (const { body } of answers) expect(body.errors[0].message).toContain('limits.timeout');
    await Promise.all(lines.map(({ closed }) => closed));
  });
});

test('a file reaches no cache, log or policy', async () => {
  const server = await listen(configOf());
  for (const content of ['secret one', 'secret two', 'secret three']) {
    const { body, headers } = await upload(server, 'query ($file: Upload!) { peek(file: $file) }', content);
    expect([body.data.peek, headers['cache-control']]).toEqual([content, 'no-store']);
  }
  const authorization = `bearer ${server.token({ id: 'a' })}`;
  const judged = await upload(server, call('judged'), 'secret', { ...PREFLIGHT, authorization });
  expect(judged.body.data).toBeUndefined();
  expect(JSON.stringify(server.logs)).toContain('only by the resolver');
  expect(JSON.stringify(server.logs)).not.toContain('secret');
});

onLinux('no temporary file or stream is left behind (Linux only)', async () => {
  const streams = [];
  let onStream;
  async function custom(_, { file }) {
    streams.push((await file).createReadStream());
    return onStream(streams.at(-1));
  }
  const server = await listen(configOf({ custom }), { env: { SHUTDOWN_TIMEOUT: '300ms' } });
  const content = 'x'.repeat(500_000);
  const isClean = () => openFiles().length === 0 && streams.every(({ destroyed }) => destroyed);

  onStream = (stream) => once(stream, 'readable').then(() => new GraphQLError('No.'));
  expect((await upload(server, call('custom'), content)).body.errors[0].message).toBe('No.');
  await eventually(isClean);

  // A stream that its resolver did not wait for may finish after the answer.
  onStream = () => 'later';
  await upload(server, call('custom'), content);
  expect(openFiles()).toEqual([expect.stringContaining('(deleted)')]);
  expect(await text(streams.at(-1))).toBe(content);
  await eventually(isClean);

  await upload(server, call('custom'), content);
  await begin(server, openingOf(call('custom')) + content);
  await eventually(() => openFiles().length === 2);
  await server.close();
  await eventually(isClean, 1000);
});

describe('the scalar', () => {
  const small = (Upload, sdl = 'scalar Upload') => ({
    typeDefs: `${sdl} type Query { a: Int @public } type Mutation { read(file: Upload!): String @public }`,
    resolvers: {
      ...(Upload && { Upload: new GraphQLScalarType({ name: 'Upload', ...Upload }) }),
      Query: { a: () => 1 },
      Mutation: { read: (_, { file }) => (typeof file === 'string' ? file : contentOf(file)) },
    },
  });

  test("stands in for a bare declaration and for graphql-upload's, and yields to a project's own", async () => {
    const refuse = () => {
      throw new GraphQLError('Upload value invalid.');
    };
    const own = { parseValue: (value) => (typeof value === 'string' ? atob(value) : value.promise) };
    let server;
    for (const scalar of [undefined, { parseValue: refuse }, own]) {
      server = await listen({ ...small(scalar), uploads: {} });
      expect((await upload(server, READ, 'text')).body).toEqual({ data: { read: 'text' } });
    }
    expect((await server.post(READ, { variables: { file: btoa('own') } })).body.data).toEqual({
      read: 'own',
    });
  });

  test("leaves no rejection unhandled if a project's own awaits the file", async () => {
    const server = await listen({ ...small({ parseValue: async (file) => await file }), uploads: {} });
    expect(codes(await upload(server, READ, 'text'))).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(JSON.stringify(server.logs)).toContain('only by the resolver');
  });

  test("is given its code in a copy of a project's GraphQLSchema", async () => {
    const { typeDefs: sdl, resolvers } = small();
    const schema = buildSchema(`directive @public on FIELD_DEFINITION ${sdl}`);
    schema.getQueryType().getFields().a.resolve = resolvers.Query.a;
    schema.getMutationType().getFields().read.resolve = resolvers.Mutation.read;
    const server = await listen({ schema, uploads: {} });
    expect((await upload(server, READ, 'text')).body).toEqual({ data: { read: 'text' } });
    expect(codes(await server.post(READ, { variables: { file: 'text' } }))).toEqual(['BAD_USER_INPUT']);
    expect(schema.getType('Upload').parseValue('text')).toBe('text');
  });

  test('and the multipart request are unknown with no `uploads`', async () => {
    expect((await problems(small(undefined, ''))).join()).toContain('Unknown type "Upload"');
    const server = await listen(small());
    expect((await upload(server, READ, 'x')).status).toBe(415);
    expect((await server.post(READ, { variables: { file: 'text' } })).body.data).toEqual({ read: 'text' });
  });

  test("is not added unless it is named, and a project's routes keep their own parser", async () => {
    const { schema, url } = await listen({
      typeDefs: 'type Query { a: Int @public }',
      resolvers: { Query: { a: () => 1 } },
      uploads: {},
      async routes(app) {
        app.addContentTypeParser('multipart/form-data', (_, body) => text(body));
        app.post('/own', (request) => request.body);
      },
    });
    expect(schema.getType('Upload')).toBeUndefined();
    expect((await sendBody({ url: new URL('/own', url) }, 'as sent')).body).toBe('as sent');
  });
});
