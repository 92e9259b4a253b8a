// A project as Apollo Server's manual would have it written. Nothing here knows of Gatewright.
import { getDirective, MapperKind, mapSchema } from '@graphql-tools/utils';
import { defaultFieldResolver, GraphQLError, GraphQLScalarType } from 'graphql';

export const typeDefs = `#graphql
  directive @upper on FIELD_DEFINITION
  directive @auth(requires: Role = ADMIN) on OBJECT | FIELD_DEFINITION
  directive @cacheControl(maxAge: Int, scope: CacheControlScope, inheritMaxAge: Boolean)
    on FIELD_DEFINITION | OBJECT | INTERFACE | UNION
  enum CacheControlScope { PUBLIC PRIVATE }
  enum Role { ADMIN USER }
  enum Shelf { NEW OLD }
  scalar Day

  type Query {
    books(since: Day, shelf: Shelf): [Book!]! @cacheControl(maxAge: 60)
    greeting: String @upper @cacheControl(maxAge: 60)
    broken: String
  }
  type Mutation { retitle(id: ID!, title: String!): Book @auth }
  type Book @cacheControl(maxAge: 60) {
    title: String! @upper
    published: Day!
    shelf: Shelf!
    margin: String @upper @auth(requires: USER)
  }
`;

export const resolvers = {
  Day: new GraphQLScalarType({
    name: 'Day',
    serialize: (date) => date.toISOString().slice(0, 10),
    parseValue: (text) => new Date(text),
  }),
  Shelf: { NEW: 1, OLD: 2 },
  Query: {
    books: (_, filter, { dataSources }) => dataSources.library.find(filter),
    greeting: (_, __, { user }) => `Hello, ${user?.name ?? 'stranger'}`,
    broken() {
      throw new Error('The shelf at 10.0.0.1 fell.');
    },
  },
  Mutation: {
    retitle(_, { id, title }, { dataSources }) {
      const book = dataSources.library.books[id];
      if (!book) throw new GraphQLError('No such book.', { extensions: { code: 'NO_BOOK' } });
      return Object.assign(book, { title });
    },
  },
};

export class Library {
  books = [
    { title: 'Emma', published: new Date('1815-12-23'), shelf: 2, margin: 'thin' },
    { title: 'Dracula', published: new Date('1897-05-26'), shelf: 1, margin: 'wide' },
  ];

  find({ since = new Date('1000'), shelf }) {
    return this.books.filter((book) => book.published >= since && (!shelf || book.shelf === shelf));
  }
}

export function upperDirective(schema) {
  return mapSchema(schema, {
    [MapperKind.OBJECT_FIELD](field) {
      if (!getDirective(schema, field, 'upper')) return field;
      const { resolve = defaultFieldResolver } = field;
      return { ...field, resolve: async (...call) => (await resolve(...call)).toUpperCase() };
    },
  });
}

/** A plugin that notes each hook in `events`, and sets a header and an extension. */
export function tracing(events) {
  return {
    serverWillStart: async () => ({ serverWillStop: async () => void events.push('stop') }),
    requestDidStart: async () => ({
      didResolveOperation: async ({ contextValue }) => void events.push(`as ${contextValue.user?.name}`),
      executionDidStart: async () => ({
        willResolveField: ({ info }) => void events.push(`${info.parentType}.${info.fieldName}`),
      }),
      didEncounterErrors: async ({ errors }) => void events.push(errors[0].message),
      async willSendResponse({ response }) {
        response.http.headers.set('x-traced', 'yes');
        response.body.singleResult.extensions = { keys: Object.keys(response.body.singleResult.data ?? {}) };
      },
    }),
  };
}
