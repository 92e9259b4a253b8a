import { defineEntity, p } from '@mikro-orm/core';
import { isExecutableDefinitionNode, Kind, parse, validate, visit } from 'graphql';
import { writeFiles } from '../support/command.js';
import { start } from '../support/server.js';
import { tempFolder } from '../support/services.js';

const id = () => p.integer().primary();
const Project = defineEntity({ name: 'Project', properties: { id: id(), organisation: p.text() } });
const Invoice = defineEntity({
  name: 'Invoice',
  properties: { id: id(), project: () => p.manyToOne(Project) },
});

const Order = defineEntity({ name: 'Order', properties: { id: id(), customer: p.text() } });
const Author = defineEntity({
  name: 'Author',
  properties: { id: id(), name: p.text(), books: () => p.oneToMany(Book).mappedBy('author') },
});
const Book = defineEntity({
  name: 'Book',
  properties: {
    id: id(),
    title: p.text(),
    genre: p.enum(['POETRY', 'PROSE']),
    priceCents: p.integer(),
    publishedAt: p.datetime(),
    author: () => p.manyToOne(Author),
  },
});

/**
 * What the manual's examples may name without defining it. A block gets an entry if it names it, and the entry's `sdl`
 * unless it defines that type. The list is closed, so that a misspelt name fails.
 */
const GIVEN = {
  Account: { config: { accounts: {} } },
  Book: { sdl: 'type Book { id: ID! title: String! }' },
  Genre: { sdl: 'type Genre { name: String! }' },
  Invoice: { config: { entities: [Project, Invoice] } },
  Link: { sdl: 'type Link { id: ID! }' },
  Order: { sdl: 'type Order { id: ID! status: String! }' },
  Product: { sdl: 'type Product { id: ID! }' },
  Project: { sdl: 'type Project { id: ID! }' },
  Basket: { sdl: 'type Basket { total: Int! }' },
  Query: { sdl: 'type Query { ping: Boolean @public }' },
  Report: { sdl: 'type Report { id: ID! }' },
  Session: { sdl: 'type Session { accessToken: String! }' },
  Upload: { config: { uploads: {} } },
  find: { config: { entities: [Author, Book, Order] } },
  'key: organisation': { config: { limits: { keys: { organisation: () => 'acme' } } } },
  PREMIUM: { config: { roles: { PREMIUM: {} } } },
};

const START_UP_ERROR = /^(\S+\.graphql):\d+:\d+ {2}/;

/** The smallest project that holds this SDL, as the file `name`. */
async function startWith(sdl, name) {
  const document = parse(sdl);
  const named = new Set(['Query']);
  visit(document, {
    Name: ({ value }) => void named.add(value.replace(/Connection$/, '')),
    Argument: ({ name, value }) => void named.add(`${name.value}: ${value.value}`),
    EnumValue: ({ value }) => void named.add(value),
  });
  const types = document.definitions.filter(({ kind }) => kind.endsWith('TypeDefinition'));
  const given = [...named].filter((each) => Object.hasOwn(GIVEN, each));
  const missing = given.filter((each) => !types.some((type) => type.name.value === each));
  const events = document.definitions.flatMap((type) =>
    type.name?.value === 'Subscription' ? type.fields : [],
  );
  const sources = events.map((field) => [field.name.value, { subscribe: async function* () {} }]);
  const config = {
    typeDefs: [name, ...missing.flatMap((each) => GIVEN[each].sdl ?? [])],
    resolvers: events.length > 0 ? { Subscription: Object.fromEntries(sources) } : {},
    ...Object.assign({}, ...given.map((each) => GIVEN[each].config)),
  };
  return start(config, { root: writeFiles(tempFolder(), { [name]: sdl }) });
}

/**
 * What is wrong with a page's GraphQL. Each block of SDL must start a server, or fail with exactly the start-up error
 * in the block after it. Operations must be valid for one of those servers, or for one of `schemas`.
 */
export async function exampleProblems({ blocks }, schemas) {
  const problems = [];
  const operations = [];
  const candidates = [...schemas];
  for (const [index, { language, text, line }] of blocks.entries()) {
    if (!['graphql', 'gql'].includes(language)) continue;
    const next = blocks[index + 1]?.text.trim() ?? '';
    const [promised, file = 'schema.graphql'] = START_UP_ERROR.exec(next) ?? [];
    try {
      const document = parse(text);
      if (document.definitions.every(isExecutableDefinitionNode)) {
        operations.push({ document, line });
        continue;
      }
      candidates.unshift((await startWith(text, file)).schema);
      if (promised) problems.push(`line ${line}: It starts, though the page shows an error.`);
    } catch ({ message }) {
      if (!promised || message !== next) problems.push(`line ${line}: ${message}`);
    }
  }

  for (const { document, line } of operations) {
    const [closest] = candidates
      .map((schema) => errorsOf(schema, document))
      .sort((a, b) => lacksRoot(a) - lacksRoot(b) || a.length - b.length);
    problems.push(...closest.map((message) => `line ${line}: ${message}`));
  }
  return problems;
}

/** A schema that lacks the root type gives only that error, yet is the furthest from the operation. */
const lacksRoot = (errors) => errors.some((message) => message.startsWith('The schema has no '));

function errorsOf(schema, document) {
  // graphql-js validates nothing below a root type that the schema lacks.
  const rootless = document.definitions
    .filter(({ kind, operation }) => kind === Kind.OPERATION_DEFINITION && !schema.getRootType(operation))
    .map(({ operation }) => `The schema has no ${operation} type.`);
  return [...validate(schema, document).map(({ message }) => message), ...rootless];
}
