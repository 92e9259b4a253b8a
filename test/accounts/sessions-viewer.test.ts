import { generateKeyPairSync } from 'node:crypto';
import { defineEntity, p } from '@mikro-orm/core';
import { Account } from 'gatewright';
import jwt from 'jsonwebtoken';
import { codes, problems } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { PASSWORD, startAccounts, valueOf } from './support.js';

const signIn = (name, fields) =>
  `signIn(email: "${name}@example.com", password: "${PASSWORD}") { account { ${fields} } }`;

describeOnDatabases('Session.account', (newDatabase) => {
  const Note = defineEntity({
    name: 'Note',
    properties: { id: p.integer().primary(), text: p.string(), author: () => p.manyToOne(Account) },
  });
  const project = {
    entities: [Note],
    typeDefs: `
      type Query { who: String @auth }
      type Mutation { write(text: String!): Note! @auth }
      type Note @auth(owner: "author") { text: String!  author: Account! }
      extend type Account { notes: [Note!]!  greeting: String  teams: [String!]  query: Query }`,
    context: ({ viewer }) => ({ greeting: `Hello, ${viewer?.id}` }),
    auth: { identify: ({ viewer }) => viewer && { ...viewer, tenants: { blue: [] } } },
    resolvers: {
      Query: { who: (_, __, { viewer }) => viewer.id },
      Mutation: { write: (_, { text }, { em, viewer }) => em.create(Note, { text, author: viewer.id }) },
      Account: {
        notes: (_, __, { em }) => em.find(Note, {}),
        greeting: (_, __, { greeting }) => greeting,
        teams: (_, __, { viewer }) => Object.keys(viewer.tenants),
        query: () => ({}),
      },
    },
  };

  test('is read as the new viewer, and the rest of the operation is not', async () => {
    const server = await startAccounts(project, { DATABASE_URL: await newDatabase() });
    const [ann, bob] = [await server.signUp(), await server.signUp('bob@example.com')];
    for (const as of [ann, bob])
      await server.call(as, `mutation { write(text: "${as.account.email}") { text } }`);

    const fields = 'email greeting teams notes { text author { email } } query { who }';
    const seenBy = ({ account: { id, email } }) => ({
      account: {
        email,
        greeting: `Hello, ${id}`,
        teams: ['blue'],
        notes: [{ text: email, author: { email } }],
        query: { who: id },
      },
    });
    expect(
      await server.call(null, `mutation { a: ${signIn('ann', fields)} b: ${signIn('bob', fields)} }`),
    ).toEqual({
      data: { a: seenBy(ann), b: seenBy(bob) },
    });
    expect(
      await server.call(bob, `mutation { ${signIn('ann', fields)} write(text: "") { author { email } } }`),
    ).toEqual({
      data: { signIn: seenBy(ann), write: { author: { email: 'bob@example.com' } } },
    });
  });
});

test("one person's sessions share private cache entries, and another's do not", async () => {
  let runs = 0;
  const server = await startAccounts({
    typeDefs: 'type Query { count: Int @auth @cacheControl(maxAge: 60, scope: PRIVATE) }',
    resolvers: { Query: { count: () => ++runs } },
  });
  const first = await server.signUp();
  const counts = [];
  for (const as of [
    first,
    await server.refresh(first),
    await server.signIn(),
    await server.signUp('bob@example.com'),
  ])
    counts.push(valueOf(await server.call(as, '{ count }')));
  expect(counts).toEqual([1, 1, 1, 2]);
});

describe('an outside issuer beside accounts', () => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const issuer = {
    issuer: 'https://sso.example',
    audience: 'api',
    publicKey: publicKey.export({ type: 'spki', format: 'pem' }),
  };

  test("owns nothing with an account's id as its subject", async () => {
    const server = await startAccounts({ auth: { issuers: [{ ...issuer, subjectPrefix: 'sso:' }] } });
    const { account } = await server.signUp();
    const claims = { iss: issuer.issuer, aud: 'api', sub: account.id };
    const token = jwt.sign(claims, privateKey, { algorithm: 'ES256', expiresIn: '1h' });
    expect(await server.call(token, '{ me { email } }')).toEqual({ data: { me: null } });
    expect(codes(await server.call(token, '{ sessions { id } }'))).toEqual(['FORBIDDEN']);
  });

  test.each(['', 'ad'])('stops start-up with the prefix %j', async (subjectPrefix) => {
    const config = {
      typeDefs: 'type Query { a: Int @public }',
      accounts: {},
      auth: { issuers: [{ ...issuer, subjectPrefix }] },
    };
    expect((await problems(config)).join('\n')).toContain("this issuer could give an account's id");
  });
});
