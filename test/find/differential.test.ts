// Planned reads, entities and a model in memory must agree, on generated projects and documents.
// TEST_SEEDS=300 runs more. Add -t 'seed 17$' to run one of them.
import { expect, jest, test } from '@jest/globals';
import { Compiler } from '../../src/operation/execute/compiled/compiler.js';
import { start } from '../support/server.js';
import { afterTest, describeOnDatabases, sql } from '../support/services.js';
import { TEXTS } from './differential/columns.js';
import { documentOf } from './differential/documents.js';
import { answerOf, Cursor } from './differential/model.js';
import { projectOf, randomOf, viewerOf, worldOf } from './differential/world.js';
import { FIELD_HOOK } from './project.js';

const SEEDS = Array.from({ length: Number(process.env.TEST_SEEDS ?? 4) }, (_, at) => at + 1);
const DOCUMENTS = 8;
/** Each is a first page and then a page by cursor. A document is compiled from its fifth run. */
const VIEWERS = 3;

async function collationOf(url, dialect) {
  if (dialect === 'sqlite') return TEXTS.toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  return (await sql(url, 'select unnest($1::text[]) as text order by 1', [TEXTS])).map(({ text }) => text);
}

/** The model's data with the server's text for each cursor. `learn` hears of each such pair. */
function withCursors(expected, actual, learn) {
  if (expected instanceof Cursor) return typeof actual === 'string' ? learn(actual, expected) : 'a cursor';
  if (Array.isArray(expected)) return expected.map((item, at) => withCursors(item, actual?.[at], learn));
  if (expected === null || typeof expected !== 'object') return expected;
  return Object.fromEntries(
    Object.entries(expected).map(([key, value]) => [key, withCursors(value, actual?.[key], learn)]),
  );
}

describeOnDatabases('planned reads, entities and the model agree', (newDatabase, dialect) => {
  const seen = new Set();

  test.each(SEEDS)('seed %i', async (seed) => {
    const random = randomOf(dialect === 'sqlite' ? seed : -seed);
    const entities = worldOf(random);
    const { typeDefs } = projectOf(entities);
    const env = { DATABASE_URL: await newDatabase(), LOG_LEVEL: 'trace' };
    const planning = await start(projectOf(entities), { env });
    const hooked = await start({ ...projectOf(entities), apollo: { plugins: [FIELD_HOOK] } }, { env });
    const database = {
      collation: await collationOf(env.DATABASE_URL, dialect),
      nullsAreLow: dialect === 'sqlite',
    };
    const compiled = jest.spyOn(Compiler.prototype, 'execute');
    afterTest(() => compiled.mockRestore());

    async function ask(server, text, options) {
      compiled.mockClear();
      const { data, errors = [] } = await server.execute(text, options);
      const logs = server.logs.splice(0);
      const executor = compiled.mock.results.some(({ value }) => value) ? 'compiled code' : 'graphql-js';
      const way = logs.some(({ msg }) => msg === 'Planned read') ? 'planned reads' : 'entities';
      if (logs.some(({ sql }) => sql?.includes('full join'))) seen.add('relations in the same statement');
      if (server === hooked) expect(way).toBe('entities');
      if (data && (server === hooked || way === 'planned reads')) seen.add(`${way} on ${executor}`);
      return {
        // An operation that is refused whole has no `data`, where the model has a null for each field.
        data: data ?? Object.fromEntries(errors.map(({ path, message }) => [path ?? message, null])),
        errors: errors.map(({ path, extensions }) => `${path?.join('.')} ${extensions.code}`).sort(),
        faults: logs.flatMap(({ err }) => err?.stack ?? []),
      };
    }

    /** Gives the cursors in the answer, by their text. */
    async function agreeOn({ text, selections }, viewer, variables, known = new Map()) {
      const rowOfCursor = (cursor) => known.get(cursor)[0].row;
      const model = answerOf(selections, { ...database, viewer, variables, rowOfCursor });
      const cursors = new Map();
      const learn = (text, cursor) => (cursors.set(text, [...(cursors.get(text) ?? []), cursor]), text);
      const planned = await ask(planning, text, { viewer, variables });
      const throughEntities = await ask(hooked, text, { viewer, variables });
      const expected = {
        data: withCursors(model.data, planned.data, learn),
        errors: model.refused.map((path) => `${path} ${viewer ? 'FORBIDDEN' : 'UNAUTHENTICATED'}`).sort(),
        faults: [],
      };
      try {
        expect({ planned, throughEntities }).toEqual({ planned: expected, throughEntities: expected });
      } catch (error) {
        throw new Error([error.message, typeDefs, text, JSON.stringify({ viewer, variables })].join('\n\n'), {
          cause: error,
        });
      }
      if (model.refused.length > 0) seen.add('a refusal');
      return cursors;
    }

    for (let count = 0; count < DOCUMENTS; count++) {
      const document = documentOf(entities, random);
      for (let turn = 0; turn < VIEWERS; turn++) {
        const viewer = viewerOf(random);
        const variables = document.paged(document.variables(), () => []);
        const known = await agreeOn(document, viewer, variables);
        const cursorsOf = (selection) =>
          [...known.keys()].filter((text) =>
            known.get(text).some((cursor) => cursor.selection === selection && cursor.servesAnyParent),
          );
        const paged = document.paged(variables, cursorsOf);
        const next = await agreeOn(document, viewer, paged, known);
        if (next.size > 0 && Object.values(paged).some((value) => known.has(value)))
          seen.add('a page by cursor');
      }
    }
  });

  test('and those seeds took every path', () => {
    expect([...seen].sort()).toEqual([
      'a page by cursor',
      'a refusal',
      'entities on compiled code',
      'entities on graphql-js',
      'planned reads on compiled code',
      'planned reads on graphql-js',
      ...(dialect === 'postgresql' ? ['relations in the same statement'] : []),
    ]);
  });
});
