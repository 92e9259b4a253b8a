import assert from 'node:assert/strict';
import { StartupError, createServer } from 'gatewright';
import { createClient } from 'gatewright/client';
import { createTestServer } from 'gatewright/testing';
import { GraphQLSchema, version } from 'graphql';
import { config } from './config';

/** It is only compiled, and would not if a type had become `any`. */
export function misuse() {
  // @ts-expect-error `entities` is a list.
  void createServer({ entities: 1 });
  // @ts-expect-error `url` is a string.
  createClient({ url: 1 });
  // @ts-expect-error There is no such mode.
  void createTestServer(config, { mode: 'other' });
}

async function main() {
  assert.equal(version, '16.11.0');
  await assert.rejects(createTestServer({ typeDefs: 'type Query { open: ID }' }), StartupError);

  const server = await createTestServer(config);
  assert.ok(server.schema instanceof GraphQLSchema);
  const { url } = await server.listen({ host: '127.0.0.1', port: 0 });
  const client = createClient({ url, headers: { authorization: `bearer ${server.token({ id: 'bob' })}` } });
  // The later runs are compiled.
  for (let run = 0; run < 6; run++)
    assert.deepEqual(await client.request('{ notes { id author } }'), { notes: [{ id: 2, author: 'bob' }] });
  await assert.rejects(client.request('{ refusal }'), /Not masked/);

  // This graphql would read `$author` from the members of `$__proto__`.
  const { errors } = await server.execute(
    `query ($__proto__: Filter = { author: "ann" }, $author: String) {
      a: refusal(filter: $__proto__)
      b: refusal(filter: { author: $author })
    }`,
  );
  assert.match(errors![0].message, /cannot be named/);

  await server.close();
  console.log('It ran.');
}

void main();
