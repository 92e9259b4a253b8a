import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { expect, test } from '@jest/globals';
import { schema as github } from '@octokit/graphql-schema';
import {
  buildClientSchema,
  getNullableType,
  isAbstractType,
  isEnumType,
  isListType,
  isObjectType,
  printSchema,
} from 'graphql';
import { listen } from '../support/server.js';

// The package's SDL file defines some fields twice, so the schema is printed from its introspection.
const schema = buildClientSchema(github.json);

function sample(wrapped) {
  const type = getNullableType(wrapped);
  if (isListType(type)) return [sample(type.ofType), sample(type.ofType)];
  if (isAbstractType(type)) return { __typename: schema.getPossibleTypes(type)[0].name };
  if (isEnumType(type)) return type.getValues()[0].name;
  return isObjectType(type) ? {} : ({ Int: 1, Float: 1.5, Boolean: true }[type.name] ?? 'text');
}

test("GitHub's schema answers Apollo Client with all three directives at work", async () => {
  const resolvers = {};
  for (const type of Object.values(schema.getTypeMap()).filter(
    (each) => isObjectType(each) && !each.name.startsWith('__'),
  )) {
    resolvers[type.name] = Object.fromEntries(
      Object.values(type.getFields()).map((field) => [field.name, () => sample(field.type)]),
    );
  }
  const typeDefs = [
    printSchema(schema).replace('  licenses: [License]!', '$& @public @rateLimit(max: 2)'),
    `extend type License @cacheControl(maxAge: 60)
     extend type Repository @auth(scopes: "repo")
     extend type Mutation @auth(requires: ADMIN)`,
  ];
  const server = await listen({ typeDefs, resolvers, auth: { default: 'authenticated' } });

  const responses = [];
  const ask = (query, viewer?) => {
    const link = new HttpLink({
      uri: server.url,
      headers: viewer && { authorization: `Bearer ${server.token(viewer)}` },
      fetch: async (...request) => {
        const response = await fetch(...request);
        responses.push(`${response.status} ${response.headers.get('x-cache')}`);
        return response;
      },
    });
    return new ApolloClient({ link, cache: new InMemoryCache() }).query({ query: gql(query) }).then(
      ({ data }) => data,
      (error) => error.errors[0].extensions.code,
    );
  };

  const issues =
    '{ repository(owner: "o", name: "n") { issues(first: 2) { edges { node { title author { login } } } } } }';
  expect(await ask(issues)).toBe('UNAUTHENTICATED');
  expect(await ask(issues, { id: 1 })).toBe('FORBIDDEN');
  const edge = { node: { title: 'text', author: { login: 'text' } } };
  expect(await ask(issues, { id: 1, scopes: ['repo'] })).toMatchObject({
    repository: { issues: { edges: [edge, edge] } },
  });

  const licenses = '{ licenses { name } }';
  expect(await ask(licenses)).toEqual(await ask(licenses));
  expect(await ask(licenses)).toBe('RATE_LIMITED');
  expect(responses).toEqual(['401 null', '403 null', '200 null', '200 MISS', '200 HIT', '429 null']);
});
