import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { start } from '../support/server.js';
import { confirms, evaluate } from './reference/evaluator.js';
import { FIELDS, generator, POLICIES, ROLES } from './reference/world.js';

/** Resolvers that hand out everything, some at once and some later. */
function resolversFor(root, oneIn) {
  const resolver = (type, name) => {
    const read = (object) => (type === 'Query' ? root : object)[name];
    return oneIn(2) ? read : async (object) => read(object);
  };
  const types = ['Query', 'Post', 'Note', 'Tag', 'Page', 'Edge'].map((type) => [
    type,
    Object.fromEntries(Object.keys(FIELDS[type]).map((name) => [name, resolver(type, name)])),
  ]);
  return Object.fromEntries(types);
}

test('each viewer gets exactly what an independent reading of the rules allows, and is told a condition that it finds false', async () => {
  const seen = { secrets: 0, refusals: 0, refusedWhole: 0, byTenantKeys: 0 };
  const named = new Set();

  async function agreeOn(numbers) {
    const make = generator((n) => numbers.next().value % n);
    const world = make.world();
    // Tenant keys need accounts, whose root fields take none of the arguments that a rule on Query may name.
    const hasKeys = make.oneIn(4) && !JSON.stringify(world.rules.Query).includes('args.');
    const config = {
      typeDefs: world.typeDefs,
      resolvers: resolversFor(world.root, make.oneIn),
      roles: ROLES,
      accounts: hasKeys ? {} : undefined,
      policies: { ...POLICIES, notBob: async (input) => POLICIES.notBob(input) },
      auth: { default: 'public' },
    };
    const server = await start(config, { mode: 'dev' });
    for (const { text, variables, selections } of Array.from({ length: 6 }, make.document)) {
      for (const viewer of Array.from({ length: 5 }, () => make.viewer(hasKeys))) {
        const expected = evaluate(world, viewer, selections);
        const { data, errors = [] } = await server.execute(text, { variables, viewer });
        const refused = errors.map(({ path, message }) => path?.join('.') ?? message);
        // An operation that is refused whole has no `data`, where the reference has a null for each field.
        const actual = data ?? Object.fromEntries(refused.map((key) => [key, null]));
        const given = { typeDefs: world.typeDefs, text, variables, viewer };
        expect({ given, data: actual, refused: refused.sort() }).toEqual({
          given,
          data: expected.data,
          refused: expected.refused.sort(),
        });
        for (const {
          path,
          extensions: { code, why },
        } of errors) {
          expect(code).toBe(viewer ? 'FORBIDDEN' : 'UNAUTHENTICATED');
          const line = world.typeDefs[why.file.split('.')[1]].split('\n')[why.line - 1];
          const isRight = confirms(world, expected.unmet[path.join('.')], why) && line.includes('@auth');
          expect(isRight || { given, path, why }).toBe(true);
          named.add(why.failed.condition).add(why.check);
        }
        seen.secrets += JSON.stringify(actual).split('secret').length - 1;
        if (viewer?.keyTenant) seen.byTenantKeys += JSON.stringify(actual).split('secret').length - 1;
        seen.refusals += refused.length;
        seen.refusedWhole += data ? 0 : 1;
      }
    }
  }

  const numbers = fc.infiniteStream(fc.noBias(fc.nat()));
  await fc.assert(fc.asyncProperty(numbers, agreeOn), { seed: 3, numRuns: 80 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(100);
  expect([...named].sort().join(' ')).toBe(
    'anyOf field input mfa owner policy requires result scopes signed-in tenant tenant-key type',
  );
});
