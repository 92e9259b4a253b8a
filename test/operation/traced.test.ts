import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

const QUERY = 'query Shelf { shelf { id books { title note } } }';
const MUTATION = 'mutation Dust { dust { id } }';
/** It would be compiled for its first run. */
const COSTLY = 'query Costly { costly }';

const times = (count, value) => Array(count).fill(value);
const resolving = (...paths) => paths.map((path) => `graphql.resolve ${path}`);

test("OpenTelemetry's instrumentation of graphql-js sees every run of an operation", async () => {
  // In a process of its own, since it hooks into Node's `require`, which Jest replaces.
  const script = fileURLToPath(new URL('traced.mjs', import.meta.url));
  const queries = [...times(7, QUERY), ...times(7, MUTATION), COSTLY];
  const { stdout } = await promisify(execFile)(process.execPath, [script, ...queries]);
  expect(JSON.parse(stdout)).toEqual({
    [QUERY]: times(7, {
      data: { shelf: { id: '7', books: [{ title: 'Emma', note: null }] } },
      spans: [
        ...resolving('shelf', 'shelf.books', 'shelf.books.0.note', 'shelf.books.0.title', 'shelf.id'),
        'query Shelf',
      ],
      traces: 1,
    }),
    [MUTATION]: times(7, {
      data: { dust: { id: '7' } },
      spans: [...resolving('dust', 'dust.id'), 'mutation Dust'],
      traces: 1,
    }),
    [COSTLY]: [{ data: { costly: 1 }, spans: [...resolving('costly'), 'query Costly'], traces: 1 }],
  });
});
