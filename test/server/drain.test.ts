import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from '@jest/globals';
import { listen } from '../support/server.js';
import { eventually } from '../support/services.js';

test('closing drops a connection that never spoke, and lets a request under way finish', async () => {
  let end;
  const server = await listen({
    typeDefs: 'type Query { slow: Int @public }',
    resolvers: { Query: { slow: () => new Promise((resolve) => (end = resolve)) } },
  });
  const spare = connect(Number(new URL(server.url).port), '127.0.0.1').resume();
  await once(spare, 'connect');
  const running = server.post('{ slow }');
  await eventually(() => end);
  const closing = server.close();
  // Were it left to the final cut-off, the request would be cut off with it.
  await once(spare, 'close');
  end(1);
  expect((await running).body).toEqual({ data: { slow: 1 } });
  await closing;
});
