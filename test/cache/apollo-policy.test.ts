import { ApolloServer } from '@apollo/server';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

const DECLARATION = `enum CacheControlScope { PUBLIC PRIVATE }
  directive @cacheControl(maxAge: Int, scope: CacheControlScope, inheritMaxAge: Boolean)
    on FIELD_DEFINITION | OBJECT | INTERFACE | UNION`;

const FIELDS = { text: 'String', texts: '[String]', a: 'A', bs: '[B]', c: 'C', named: 'Named', any: '[Any]' };
const MEMBERS = { Named: ['A', 'B'], Any: ['A', 'B'] };

/**
 * A schema and resolvers, some of which set hints. It writes no hint where Apollo Server ignores one and Gatewright
 * does not: on `Query`, on an interface's field, and PRIVATE on an interface or a member of an abstract type.
 */
function generate(below) {
  const pick = (items) => items[below(items.length)];
  const age = () => pick([0, 5, 10, 20, 30, 60, 90, 120, 300, 600]);
  function hint(mayBePrivate) {
    const args = [
      pick([`maxAge: ${age()}`, `maxAge: ${age()}`, `maxAge: ${age()}`, 'inheritMaxAge: true', '']),
      pick(['', '', '', '', 'scope: PUBLIC', mayBePrivate ? 'scope: PRIVATE' : '']),
    ].filter(Boolean);
    return args.length > 0 ? `@cacheControl(${args})` : '';
  }
  const fields = () =>
    Object.entries(FIELDS).map(([name, type]) => `${name}: ${type} ${below(3) ? hint(true) : ''}`);
  const typeDefs = `${DECLARATION}
    type Query { ${fields().join(' ')} }
    interface Named ${hint(false)} { text: String }
    union Any ${hint(true)} = A | B
    type A implements Named ${hint(false)} { ${fields().join(' ')} }
    type B implements Named ${hint(false)} { ${fields().join(' ')} }
    type C { ${fields().join(' ')} }
    extend type C ${hint(true)} { id: ID }`;

  function resolver(type) {
    const named = type.replace(/\W/g, '');
    const one = () => (named === 'String' ? 'text' : { __typename: pick(MEMBERS[named] ?? [named]) });
    const value = type.startsWith('[') ? Array.from({ length: below(3) }, one) : below(8) ? one() : null;
    const dynamic = pick([...Array(9), { maxAge: age() }, { maxAge: age() }, { scope: 'PRIVATE' }]);
    const [restricts, isAsync] = [below(2), below(2)];
    function resolve(info) {
      if (dynamic && restricts) info.cacheControl.cacheHint.restrict(dynamic);
      else if (dynamic) info.cacheControl.setCacheHint(dynamic);
      return value;
    }
    return (_, __, ___, info) => (isAsync ? Promise.resolve(info).then(resolve) : resolve(info));
  }
  const resolversOf = () =>
    Object.fromEntries(Object.entries(FIELDS).map(([name, type]) => [name, resolver(type)]));
  const resolvers = Object.fromEntries(['Query', 'A', 'B', 'C'].map((type) => [type, resolversOf()]));

  function selection(type, depth) {
    if (MEMBERS[type]) return `{ __typename ... on ${pick(MEMBERS[type])} ${selection('A', depth)} }`;
    const one = () => {
      const name = pick(depth > 0 ? Object.keys(FIELDS) : ['text', 'texts']);
      const named = FIELDS[name].replace(/\W/g, '');
      const skip = below(10) ? '' : '@skip(if: true)';
      return `${name} ${skip} ${named === 'String' ? '' : selection(named, depth - 1)}`;
    };
    return `{ ${one()} ${below(3) ? '' : one()} ${below(6) ? '' : '__typename'} }`;
  }
  return { typeDefs, resolvers, queries: Array.from({ length: 12 }, () => selection('Query', 3)) };
}

test("Cache-Control is what Apollo Server's own plugin gives, on a miss and on a hit", async () => {
  const seen = { public: 0, private: 0, 'no-store': 0, HIT: 0 };

  async function agreeOn(numbers) {
    const { typeDefs, resolvers, queries } = generate((n) => numbers.next().value % n);
    const apollo = new ApolloServer({ typeDefs, resolvers });
    afterTest(() => apollo.stop());
    const ours = await listen({ typeDefs, resolvers, auth: { default: 'public' } });
    for (const query of queries) {
      const { http, body } = await apollo.executeOperation({ query });
      const expected = http.headers.get('cache-control');
      expect(body.singleResult.errors).toBeUndefined();
      for (const turn of [1, 2, 3]) {
        const { headers } = await ours.post(query, { viewer: { id: 'ann' } });
        expect([typeDefs, query, turn, headers['cache-control']]).toEqual([typeDefs, query, turn, expected]);
        if (headers['x-cache'] === 'HIT') seen.HIT++;
      }
      seen[expected.split(' ').at(-1)]++;
    }
  }

  const numbers = fc.infiniteStream(fc.noBias(fc.nat()));
  await fc.assert(fc.asyncProperty(numbers, agreeOn), { seed: 5, numRuns: 40 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(30);
});
