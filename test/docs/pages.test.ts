import { join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { globSync } from 'tinyglobby';
import shop from '../../examples/shop/gatewright.config.js';
import { defineApi } from '../../src/server/definition.js';
import starter from '../../templates/starter/gatewright.config.js';
import { project } from '../support/command.js';
import { exampleProblems } from './examples.js';
import { brokenLinks, unreachable } from './links.js';
import { parsePage, readPage, REPOSITORY } from './markdown.js';

const PAGES = globSync(['README.md', 'CONTRIBUTING.md', 'SECURITY.md', 'docs/*.md'], {
  cwd: REPOSITORY,
}).sort();

const schemas = [];
beforeAll(async () => {
  for (const [folder, config] of Object.entries({ 'examples/shop': shop, 'templates/starter': starter }))
    schemas.push((await defineApi(config, join(REPOSITORY, folder))).schema);
  const withProviders = { typeDefs: 'type Query { ping: Boolean @public }', accounts: { providers: {} } };
  schemas.push((await defineApi(withProviders, REPOSITORY)).schema);
  const withSignUpFields = {
    typeDefs: 'type Query { ping: Boolean @public }  input SignUpInput { handle: String! }',
    accounts: { signUp: { input: 'SignUpInput' }, onCreate() {} },
  };
  schemas.push((await defineApi(withSignUpFields, REPOSITORY)).schema);
  const tasks =
    'type Query { tasks: [Task!]! @public }  type Task { id: ID!  title: String!  done: Boolean! }';
  schemas.push((await defineApi({ typeDefs: tasks, live: {}, accounts: {} }, REPOSITORY)).schema);
});

test.each(PAGES)('the GraphQL and the links of %s are sound', async (path) => {
  const examples = await exampleProblems(readPage(path), schemas);
  expect({ examples, links: brokenLinks(path, REPOSITORY) }).toEqual({ examples: [], links: [] });
});

test("the links of the examples' pages resolve", () => {
  const pages = globSync('examples/*/README.md', { cwd: REPOSITORY });
  expect(pages).not.toEqual([]);
  expect(pages.flatMap((path) => brokenLinks(path, REPOSITORY).map((link) => `${path}: ${link}`))).toEqual(
    [],
  );
});

test('the README leads to every page', () => {
  expect(unreachable(PAGES, REPOSITORY)).toEqual([]);
});

describe('a planted fault is found:', () => {
  test.each([
    [
      'a misspelt directive',
      'docs/subscriptions.md',
      '@rateLimit',
      '@rateLimt',
      'Unknown directive @rateLimt',
    ],
    ['a misspelt role', 'docs/auth.md', 'MODERATOR', 'MODRATOR', 'Unknown role MODRATOR'],
    ['a misspelt type', 'docs/cache-stores.md', 'Basket', 'Baskt', 'Unknown type "Baskt"'],
    ['a misspelt row path', 'docs/rows.md', 'project.organisation', 'project.org', 'project.org'],
    ['a misspelt field', 'docs/accounts.md', 'refreshToken', 'refreshTokn', 'field "refreshTokn"'],
    ['another error than the page shows', 'docs/errors.md', 'ADMN', 'ADMI', 'Unknown role ADMI '],
    [
      'no error where the page shows one',
      'docs/tutorial.md',
      'Int!): Task!',
      'Int!): Task! @auth',
      'It starts',
    ],
  ])('%s', async (_fault, path, right, wrong, problem) => {
    const blocks = readPage(path).blocks.map((block) =>
      block.language === 'graphql' ? { ...block, text: block.text.replace(right, wrong) } : block,
    );
    expect(await exampleProblems({ blocks }, schemas)).toEqual([expect.stringContaining(problem)]);
  });

  test('bad syntax, in a list', async () => {
    const page = parsePage('- Try:\n\n  ```graphql\n  { books {\n  ```\n');
    expect(await exampleProblems(page, schemas)).toEqual([expect.stringContaining('line 3: Syntax Error')]);
  });

  test('a dead link, image or anchor, and a page that nothing leads to', () => {
    const root = project({
      'README.md': '[a](a.md#the-auth-rule) [b](a.md#gone) [c](gone.md) ![d](gone.png) [e](#top)',
      'a.md': '# The `@auth` rule',
      'b.md': '[a](a.md)',
    });
    expect(brokenLinks('README.md', root)).toEqual(['a.md#gone', 'gone.md', 'gone.png', '#top']);
    expect(unreachable(['README.md', 'a.md', 'b.md'], root)).toEqual(['b.md']);
  });
});
