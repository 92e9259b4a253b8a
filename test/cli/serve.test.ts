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
