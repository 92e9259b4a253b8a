import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { start } from '../support/server.js';
import { evaluate } from './reference/evaluator.js';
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

test('each viewer gets exactly what an independent reading of the rules allows', async () => {
  const seen = { secrets: 0, refusals: 0, refusedWhole: 0 };

  async function agreeOn(numbers) {
    const make = generator((n) => numbers.next().value % n);
    const world = make.world();
    const server = await start({
      typeDefs: world.typeDefs,
      resolvers: resolversFor(world.root, make.oneIn),
      roles: ROLES,
      policies: { ...POLICIES, notBob: async (input) => POLICIES.notBob(input) },
      auth: { default: 'public' },
    });
    for (const { text, variables, selections } of Array.from({ length: 6 }, make.document)) {
      for (const viewer of Array.from({ length: 5 }, make.viewer)) {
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
        for (const { extensions } of errors)
          expect(extensions.code).toBe(viewer ? 'FORBIDDEN' : 'UNAUTHENTICATED');
        seen.secrets += JSON.stringify(actual).split('secret').length - 1;
        seen.refusals += refused.length;
        seen.refusedWhole += data ? 0 : 1;
      }
    }
  }

  const numbers = fc.infiniteStream(fc.noBias(fc.nat()));
  await fc.assert(fc.asyncProperty(numbers, agreeOn), { seed: 3, numRuns: 80 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(100);
});
