import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { project, run } from '../support/command.js';
import { SECRET } from '../support/server.js';

function token(...args) {
  const folder = project({
    '.env': `JWT_SECRET=${SECRET}`,
    'gatewright.config.ts':
      "console.log('loading'); export default { typeDefs: 'type Query { a: ID @auth }' };",
  });
  return run(['token', folder, ...args]);
}

test('it prints a JWT, and nothing else', async () => {
  const { stdout } = await token(...'--sub 7 --roles ADMIN,USER --scopes a:b --scopes c --ttl 2h'.split(' '));
  expect(stdout).toMatch(/^[\w-]+\.[\w-]+\.[\w-]+\n$/);
  const { iat, exp, ...claims } = jwt.verify(stdout.trim(), SECRET);
  expect(claims).toEqual({ sub: '7', roles: ['ADMIN', 'USER'], scope: 'a:b c' });
  expect((exp - iat) / 3600).toBeCloseTo(2);
});

test.each([
  [['--sub', 'ann', '--roles', 'ADMN'], 'Unknown role ADMN. Did you mean ADMIN?'],
  [['--sub', 'ann', '--ttl', '60'], '--ttl 60 is not a duration.'],
  [['--sub', ''], '--sub is empty.'],
  [[], "required option '--sub <id>' not specified"],
])('%j is refused', async (args, message) => {
  expect(await token(...args)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});
