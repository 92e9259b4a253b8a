/**
 * Apollo's own suite for integrations of Apollo Server, against Gatewright. docs/apollo.md explains the result.
 *
 * @jest-environment ./test/apollo/environment.js
 */
import { deepEqual } from 'node:assert';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { stripVTControlCharacters } from 'node:util';
import { defineIntegrationTestSuite } from '@apollo/server-integration-testsuite';
import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import { answers, createGatewright } from './adapter.js';
import { DIFFERENCES, NEEDING_GRAPHQL_17 } from './differences.js';
import { allowOnlyOwnServers } from './own-servers.js';

const { env } = process;
/** It listens before the guard is there, and so is none of the suite's servers. */
const stranger = createServer((_request, response) => response.end());
let guard;

beforeAll(async () => {
  // With a developer's APOLLO_KEY, every server would report to GraphOS.
  process.env = Object.fromEntries(Object.entries(env).filter(([name]) => !name.startsWith('APOLLO_')));
  await once(stranger.listen(0, '127.0.0.1'), 'listening');
  guard = allowOnlyOwnServers();
});
// Not `expect`, since some of the suite's tests count its calls.
afterEach(() => deepEqual(guard.refused.splice(0), []));
afterAll(() => {
  guard.release();
  stranger.close();
  process.env = env;
});

test('the suite can reach no server but its own', async () => {
  const target = `127.0.0.1:${stranger.address().port}`;
  await expect(fetch(`http://${target}`)).rejects.toThrow('fetch failed');
  const [error] = await (async () => once(get(`http://${target}`), 'error'))().catch((thrown) => [thrown]);
  expect(error.message).toContain("not one of this test's servers");
  expect(guard.refused.splice(0)).toEqual([target, target]);
});

defineIntegrationTestSuite(createGatewright);

/** Each test below a block, with the names of the blocks between. */
function testsIn(block, path = []) {
  return block.children.flatMap((child) =>
    child.children
      ? testsIn(child, [...path, child.name])
      : { test: child, name: [...path, child.name].join(' > ') },
  );
}

const isSkipped = (entry) => entry.mode === 'skip' || (entry.parent !== undefined && isSkipped(entry.parent));

function replace(test, ...others) {
  const { children } = test.parent;
  children.splice(children.indexOf(test), 1, ...others);
}

/** The test must fail, and in the way that its difference explains. */
function failing(test, { reason, shows }) {
  async function fn() {
    // A snapshot that does not match then throws, and is never rewritten.
    expect.setState({ testFailing: true });
    const error = await (async () => test.fn())().then(
      () => new Error('This test passes now. Take it out of differences.ts and docs/apollo.md.'),
      (thrown) => thrown,
    );
    if (!shows.test(stripVTControlCharacters(error.message))) throw error;
  }
  return { ...test, name: `${test.name} [differs: ${reason}]`, errors: [], fn };
}

/** So that the rest of what it asserts is still checked. */
function withoutRequestId(test) {
  async function fn() {
    answers.hideRequestId = true;
    await (async () => test.fn())().finally(() => (answers.hideRequestId = false));
  }
  return { ...test, name: `${test.name} [but for requestId]`, errors: [], fn };
}

const found = { all: [], skipped: [], differing: [] };

globalThis.rearrangeTests = (root) => {
  const suite = root.children.find(({ name }) => name === 'integration tests');
  for (const { test, name } of testsIn(suite)) {
    const isNamed = (ending) => name.endsWith(` > ${ending}`);
    if (isSkipped(test)) {
      found.skipped.push(name);
      replace(test);
      continue;
    }
    found.all.push(name);
    const difference = DIFFERENCES.find(({ tests }) => tests.some(isNamed));
    if (!difference) continue;
    found.differing.push(difference.tests.find(isNamed));
    replace(test, failing(test, difference), ...(difference.isOnlyRequestId ? [withoutRequestId(test)] : []));
  }
};

test('each listed name is that of one test', () => {
  expect(found.differing.toSorted()).toEqual(DIFFERENCES.flatMap(({ tests }) => tests).sort());
});

test('only the tests that the suite itself leaves out on graphql 16 are not run', () => {
  expect(found.skipped.filter((name) => !NEEDING_GRAPHQL_17.test(name))).toEqual([]);
});

test('the manual has the score, and the number of tests for each difference', () => {
  const page = readFileSync(new URL('../../docs/apollo.md', import.meta.url), 'utf8').replace(/\s+/g, ' ');
  const { all, differing, skipped } = found;
  expect(page).toContain(`passes ${all.length - differing.length} of the ${all.length} tests`);
  expect(page).toContain(`${skipped.length} more need graphql 17`);
  for (const { name, tests } of DIFFERENCES) expect(page).toContain(`| ${name} | ${tests.length} |`);
});
