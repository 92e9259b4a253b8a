import { expect, test } from '@jest/globals';
import { project, serve } from '../support/command.js';
import { eventually } from '../support/services.js';

test.each(['SIGTERM', 'SIGINT'])('%s lets a request finish, and ends in spite of timers', async (signal) => {
  const server = await serve(
    project({
      'gatewright.config.ts': `
        setInterval(() => {}, 1000);
        function slow() {
          console.log('resolving');
          return new Promise((resolve) => process.once('${signal}', () => setTimeout(resolve, 200, 'done')));
        }
        export default { typeDefs: 'type Query { slow: String @public }', resolvers: { Query: { slow } } };`,
    }),
  );
  const answer = server.post('{ slow }');
  await eventually(() => server.output.stdout.includes('resolving'));
  expect(await server.stop(signal)).toMatchObject({ code: 0, stderr: '' });
  expect(server.output.stdout).toContain(`"msg":"Gatewright is ready at ${server.url}"`);
  expect((await answer).body).toEqual({ data: { slow: 'done' } });
});

test.each([
  ['bounds the growth of its heap', '', true],
  ["keeps the operator's own bound", "process.execArgv.push('--heap-growing-percent=30');", false],
])('serve %s', async (_, prelude, hasSetFlag) => {
  const server = await serve(
    project({
      // The tag is a digest of V8's flags.
      'gatewright.config.ts': `
        import { cachedDataVersionTag } from 'node:v8';
        ${prelude}
        const atStart = cachedDataVersionTag();
        const hasSetFlag = () => cachedDataVersionTag() !== atStart;
        export default { typeDefs: 'type Query { hasSetFlag: Boolean @public }', resolvers: { Query: { hasSetFlag } } };`,
    }),
  );
  expect((await server.post('{ hasSetFlag }')).body).toEqual({ data: { hasSetFlag } });
  expect(await server.stop()).toMatchObject({ code: 0, stderr: '' });
});
