import { afterEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { getGraphQLRateLimiter } from 'graphql-rate-limit';
import { admitted, serve } from './calls.js';

afterEach(() => void jest.restoreAllMocks());

const call = fc.record({
  pause: fc.oneof(fc.integer({ min: 0, max: 400 }), fc.constantFrom(0, 0, 0, 999, 1000, 1001)),
  id: fc.constantFrom('ann', 'ann', 'bob'),
  args: fc.record({ name: fc.constantFrom('x', 'y'), ids: fc.array(fc.nat(9), { maxLength: 3 }) }),
});

test.each(
  [true, false].flatMap((uncountRejected) => [
    { max: 1, uncountRejected },
    { max: 3, uncountRejected },
    { max: 2, uncountRejected, identityArgs: ['name'] },
    { max: 4, uncountRejected, arrayLengthField: 'ids' },
  ]),
)('graphql-rate-limit gives the same verdicts for %j', async (terms) => {
  const options = { ...terms, window: '1s' };
  const written = Object.entries(options).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  const server = await serve(`type Query { a(name: String, ids: [Int]): Int @rateLimit(${written}) }`);
  const oracle = getGraphQLRateLimiter({ identifyContext: ({ id }) => id });
  const [ours, theirs] = [[], []];
  for (const { pause, id, args } of fc.sample(fc.noBias(call), { seed: 4, numRuns: 200 })) {
    server.clock.advance(pause);
    const document = 'query ($name: String, $ids: [Int]) { a(name: $name, ids: $ids) }';
    ours.push(...(await admitted(server, [document, { variables: args, viewer: { id } }])));

    const now = jest.spyOn(Date, 'now').mockImplementation(server.clock.now);
    theirs.push((await oracle({ args, context: { id }, info: { fieldName: 'a' } }, options)) === undefined);
    now.mockRestore();
  }
  expect(ours).toEqual(theirs);
  expect(new Set(ours)).toEqual(new Set([true, false]));
});
