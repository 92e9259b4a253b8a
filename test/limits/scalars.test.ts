import { describe, expect, test } from '@jest/globals';
import { GraphQLScalarType } from 'graphql';
import { startNode } from '../support/redis.js';
import { codes } from '../support/server.js';
import { describeWith } from '../support/services.js';
import { admitted, serve } from './calls.js';

class Hidden {
  #text;
  constructor(text) {
    this.#text = text;
  }
  get text() {
    return this.#text;
  }
}

class PartlyHidden extends Hidden {
  kind = 'code';
}

class Printable extends Hidden {
  toString() {
    return this.text;
  }
}

class Open {
  constructor(text) {
    this.text = text;
  }
}

const textOf = ({ text }) => text;
const scalar = (parseValue, serialize?) => new GraphQLScalarType({ name: 'Code', parseValue, serialize });

describe.each([
  ['only private fields', scalar((text) => new Hidden(text), textOf)],
  ['a public field too', scalar((text) => new PartlyHidden(text), textOf)],
  ['no serialize, but a toString', scalar((text) => new Printable(text))],
  [
    'such an instance inside',
    scalar(
      (text) => ({ all: [new Hidden(text)] }),
      ({ all }) => all[0].text,
    ),
  ],
  [
    'a closure',
    scalar(
      (text) => ({ read: () => text }),
      ({ read }) => read(),
    ),
  ],
])('a scalar whose values have %s', (_, Code) => {
  const open = (fields, resolvers = {}) =>
    serve(`scalar Code  input In { codes: [Code!] }  type Query { ${fields} }`, {
      resolvers: { Code, Query: resolvers },
    });

  test.each([
    ['code', (text) => `code: "${text}"`],
    ['in', (text) => `in: { codes: ["${text}"] }`],
    ['in.codes[0]', (text) => `in: { codes: ["${text}"] }`],
  ])('counts apart in identityArgs: %s', async (path, args) => {
    const server = await open(`a(code: Code, in: In): Int @rateLimit(max: 1, identityArgs: ["${path}"])`);
    const calls = ['x', 'y', 'x'].map((text) => `{ a(${args(text)}) }`);
    expect(await admitted(server, ...calls)).toEqual([true, true, false]);
  });

  test('names its allowance for reset, parsed or not', async () => {
    const server = await open('a(code: Code): Int @rateLimit(max: 1, identityArgs: ["code"], by: EVERYONE)');
    for (const code of ['x', Code.parseValue('x')]) {
      expect(await admitted(server, '{ a(code: "x") }', '{ a(code: "x") }')).toEqual([true, false]);
      await server.limits.reset('Query.a', { args: { code } });
    }
    expect(await admitted(server, '{ a(code: "x") }')).toEqual([true]);
  });

  test('has an entry and a tag for each value', async () => {
    let runs = 0;
    const server = await open(
      'a(in: In): Int @cacheControl(maxAge: 60, tags: ["code:{args.in.codes}"])  b: Int',
      {
        a: () => ++runs,
      },
    );
    // With `b`, the response is not stored, so the root result answers.
    const ask = async (text) => (await server.execute(`{ a(in: { codes: ["${text}"] }) b }`)).data.a;
    expect([await ask('x'), await ask('y'), await ask('x')]).toEqual([1, 2, 1]);
    await server.cache.invalidate('code:x');
    expect([await ask('x'), await ask('y')]).toEqual([3, 2]);
  });

  test('is an id in a rule’s path', async () => {
    const server = await open('a(in: In): Int @auth(owner: "args.in.codes")');
    const ask = async (text) =>
      codes(await server.execute(`{ a(in: { codes: ["${text}"] }) }`, { viewer: { id: 'x' } }));
    expect([await ask('x'), await ask('y')]).toEqual([[], ['FORBIDDEN']]);
  });
});

test.each([
  ['a getter', 'code.text', (text) => new Hidden(text), textOf],
  ['what is serialised', 'code.name', (text) => new Hidden(text), ({ text }) => ({ name: text })],
  [
    'a member that hides its state',
    'code.id',
    (text) => ({ id: new Hidden(text) }),
    ({ id }) => ({ id: id.text }),
  ],
])('identityArgs reaches into a scalar’s instance through %s', async (_, path, parse, serialize) => {
  const server = await serve(
    `scalar Code  type Query { a(code: Code): Int @rateLimit(max: 1, identityArgs: ["${path}"]) }`,
    { resolvers: { Code: scalar(parse, serialize) } },
  );
  const calls = ['x', 'y', 'x'].map((text) => `{ a(code: "${text}") }`);
  expect(await admitted(server, ...calls)).toEqual([true, true, false]);
});

describeWith(['redis-server'], 'a scalar whose values show their state', () => {
  test('keeps the keys under which the first release stored its counts', async () => {
    const values = {
      text: 'x',
      date: new Date(0),
      json: { a: [1, { b: null }] },
      map: new Map([['a', 1]]),
      instance: new Open('x'),
    };
    const redis = await startNode();
    const server = await serve(
      'scalar Code  type Query { a(code: Code): Int @rateLimit(identityArgs: ["code"]) }',
      {
        resolvers: {
          Code: scalar(
            (name) => values[name],
            (value) => `as text: ${JSON.stringify(value)}`,
          ),
        },
        env: { REDIS_URL: redis.url },
      },
    );
    await admitted(server, ...Object.keys(values).map((name) => `{ a(code: "${name}") }`));
    expect((await redis.send('KEYS', '*limits*')).map((key) => key.slice(-22)).sort()).toEqual([
      '-AMq6FqaR6D-dhqUJGIQFq',
      '8AYKC8PjZNUY6pXNczf9Rb',
      '8Rh2WIYD6lDQoKyNhW8crd',
      'fTZPRAQlJXXx2Ggcfdt8iU',
      'rcTBDUtXTOA05x1WlLNTTa',
    ]);
  });
});
