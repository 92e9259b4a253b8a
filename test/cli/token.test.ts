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

test('it carries tenants and a second factor', async () => {
  const { stdout } = await token(
    ...'--sub 7 --tenant x:ADMIN,USER --tenant urn:y:USER --tenant z --mfa'.split(' '),
  );
  const { tenants, amr } = jwt.verify(stdout.trim(), SECRET);
  expect([tenants, amr]).toEqual([{ x: ['ADMIN', 'USER'], 'urn:y': ['USER'], z: [] }, ['mfa']]);
});

test.each([
  [['--sub', 'ann', '--tenant', 'x:ADMN'], 'Unknown role ADMN. Did you mean ADMIN?'],
  [['--sub', 'ann', '--tenant', ':ADMIN'], '--tenant :ADMIN names no tenant.'],
  [['--sub', 'resource:Link:5'], 'belongs to an issuer or a resource'],
  [['--sub', 'ann', '--roles', 'ADMN'], 'Unknown role ADMN. Did you mean ADMIN?'],
  [['--sub', 'ann', '--ttl', '60'], '--ttl 60 is not a duration.'],
  [['--sub', ''], '--sub is empty.'],
  [[], "required option '--sub <id>' not specified"],
])('%j is refused', async (args, message) => {
  expect(await token(...args)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});
