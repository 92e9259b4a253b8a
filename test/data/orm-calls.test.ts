// Makes seeded ORM calls from a resolver, and holds what it got, and the tables afterwards, to a model of the rules.
// TEST_SEEDS=5000 runs more. TEST_CALLS=upsert runs only the calls whose names hold that text.
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from '@jest/globals';
import { dice } from '../operation/compiled-worlds.js';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { Model, randomArguments, randomTables, Refusal, ROOT, VIEWERS } from './orm-calls/model.js';
import { entitiesOf, formAt, namesOf, typeDefsOf } from './orm-calls/project.js';
import { READS } from './orm-calls/reads.js';
import { linesOf, openTables } from './orm-calls/tables.js';
import { WRITES } from './orm-calls/writes.js';

const SEEDS = Number(process.env.TEST_SEEDS ?? 150);
/** Each 150 seeds are a round of eight forms, in which each call is made once for each verdict here. */
const ROUND = ['admitted', 'restricted', 'restricted', 'restricted', 'invalid', 'skip', 'skip', 'skip'];
const FORMS = Array.from({ length: Math.ceil(SEEDS / 150) * ROUND.length }, (_, index) => formAt(index));

/** Each call goes through a round in an order of its own. */
function verdictWanted(call, index) {
  const { pick } = dice(`${call.name} in round ${Math.floor(index / ROUND.length)}`);
  const left = [...ROUND];
  const order = ROUND.map(() => left.splice(pick([...left.keys()]), 1)[0]);
  return order[index % ROUND.length];
}

const ANONYMOUS = undefined;

const callsOf = (operation, table) =>
  table.map(([name, run, answer, options]) => ({ operation, name, run, answer, preloads: true, ...options }));
const CALLS = [...callsOf('query', READS), ...callsOf('mutation', WRITES)].filter(({ name }) =>
  name.includes(process.env.TEST_CALLS ?? ''),
);

/** The model's `{ answer }` or `{ error }`, and the rows that the call removes and adds. */
function predict(call, form, { tables, viewer, args }) {
  const model = new Model(tables, viewer, form);
  try {
    const answer = call.answer({ ...(call.operation === 'query' && model.graph()), ...args, model });
    return { answer, changes: call.operation === 'query' ? [] : changesOf(tables, model.tables) };
  } catch (error) {
    if (error instanceof Refusal) return { error: error.message, changes: [] };
    throw error;
  }
}

function changesOf(before, after) {
  const [old, now] = [linesOf(before), linesOf(after)];
  const only = (lines, others, sign) =>
    lines.filter((line) => !others.includes(line)).map((line) => sign + line);
  return [...only(old, now, '- '), ...only(now, old, '+ ')];
}

/**
 * `restricted` if the rules refuse or filter the call, `admitted` if it does something that they leave whole, and
 * `invalid` if it fails whoever makes it, as a link to a missing row does.
 */
function verdictOn(call, form, sample, expected) {
  const unrestricted = predict(call, form, { ...sample, viewer: ROOT });
  if (!isDeepStrictEqual(expected, unrestricted)) return 'restricted';
  const isIdle = expected.changes.length === 0 && [expected.answer].flat(2).every((value) => !value);
  return expected.error ? 'invalid' : isIdle ? 'idle' : 'admitted';
}

/** Draws a viewer and arguments until the model gives the wanted verdict, and other rows if these will not do. */
function draw(call, form, random, wanted, tables) {
  // Many calls have no invalid input, so that search is short.
  const attempts = wanted !== 'invalid' ? 1000 : call.operation === 'mutation' ? 20 : 0;
  for (let attempt = 1; attempt <= attempts; attempt++) {
    if (attempt % 50 === 0) tables = randomTables(random);
    // Some calls are left whole only for a viewer who may see everything.
    const rare = wanted === 'restricted' ? ANONYMOUS : attempt > 10 ? ROOT : random.pick(VIEWERS);
    const viewer = random.chance(0.1) ? rare : random.pick(VIEWERS);
    const sample = { tables, viewer, args: randomArguments(random, tables) };
    const expected = predict(call, form, sample);
    if (verdictOn(call, form, sample, expected) === wanted) return { ...sample, expected };
  }
}

/** Starts the project in this form. Gives a function that makes one call, and tells what came of it. */
async function serve(form, url) {
  const { entities, byName } = entitiesOf(form);
  const names = namesOf(form);
  /** `{note}` is a table, and `[title]` a column. */
  const sql = (text) =>
    text
      .replace(/\{(\w+)\}/g, (_, name) => `"${names.table(name)}"`)
      .replace(/\[(\w+)\]/g, (_, name) => `"${names.column(name)}"`);
  let resolve;
  const run = (_, __, context) => resolve(context);
  const server = await start(
    { strict: true, typeDefs: typeDefsOf(form), entities, resolvers: { Query: { run }, Mutation: { run } } },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'error' } },
  );
  const database = await openTables(url, names);
  let held;

  return async (call, { tables, viewer, args, expected }, isPreloaded) => {
    if (held !== tables) await database.fill(tables);
    resolve = async ({ em, unguarded, viewer }) => {
      if (isPreloaded)
        await unguarded(async () => {
          for (const name of ['Folder', 'Note', 'Label', 'Cover', 'Slot', 'Pet']) await em.findAll(name);
        });
      const answer = await call.run({ em, unguarded, viewer, ...byName, ...names, sql, ...args });
      // As text, so that the check on output hides nothing.
      return expected.answer === undefined && call.operation === 'mutation' ? null : JSON.stringify(answer);
    };
    const result = await server.execute(`${call.operation} { run }`, { viewer });
    const changes = call.operation === 'query' ? [] : changesOf(tables, await database.read());
    held = changes.length === 0 ? tables : undefined;
    const logged = server.logs.splice(0).map(({ err, msg }) => err?.message ?? msg);
    const answer = result.data?.run ? JSON.parse(result.data.run) : undefined;
    return { outcome: result.errors ? { error: codes(result)[0], changes } : { answer, changes }, logged };
  };
}

describeOnDatabases('ORM calls', (newDatabase, dialect) => {
  const calls = CALLS.filter(({ onlyOn = dialect }) => onlyOn === dialect);
  const made = new Set();

  test.each(FORMS.map((form, index) => [index, JSON.stringify(form), form]))(
    'agree with the model in form %i, %s',
    async (index, _, form) => {
      const perform = await serve(form, await newDatabase());
      const disagreements = [];
      let tables = randomTables(dice(`rows ${index}`));
      for (const call of calls) {
        const wanted = verdictWanted(call, index);
        if (wanted === 'skip') continue;
        const random = dice(`${call.name} ${index}`);
        const isPreloaded = call.preloads && random.chance(0.35);
        const sample = draw(call, form, random, wanted, tables);
        if (!sample) continue;
        ({ tables } = sample);
        const { outcome, logged } = await perform(call, sample, isPreloaded);
        made.add(wanted === 'invalid' ? sample.expected.error : `${call.name}: ${wanted}`);
        const { viewer, args, expected } = sample;
        const report = { call: call.name, viewer: viewer?.id, isPreloaded, expected, outcome, logged, args };
        if (!isDeepStrictEqual(outcome, expected)) disagreements.push(JSON.stringify(report));
      }
      expect(disagreements).toEqual([]);
    },
  );

  test('were each made where the rules admit them, and where they refuse or filter', () => {
    const all = calls.flatMap(({ name }) => [`${name}: admitted`, `${name}: restricted`]);
    const invalid = process.env.TEST_CALLS ? [] : ['CONFLICT', 'NOT_FOUND'];
    expect([...all, ...invalid].filter((each) => !made.has(each))).toEqual([]);
  });
});
