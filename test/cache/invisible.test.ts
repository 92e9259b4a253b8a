import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { listen } from '../support/server.js';
import {
  describeWith,
  expectEventually,
  newPostgresDatabase,
  startRedis,
  tempFolder,
} from '../support/services.js';
import { bearer, CLIENTS } from '../transports/stream-support.js';
import { project, seed, SELECTIONS, VIEWERS, WRITES } from './invisible-project.js';

const SEED = Number(process.env.TEST_SEED ?? 5);
const ROUNDS = 45;
const LIVE_ROUNDS = 15;

const instance = fc.nat(1);
const viewer = fc.constantFrom(...VIEWERS);
/** With `live`, which has no hint, only the root results can be reused. */
const reader = fc.record({ instance, viewer, beside: fc.constantFrom('', '', 'live') });

function writeFor(selections) {
  const likely = fc.constantFrom(...selections.flatMap((selection) => SELECTIONS[selection]));
  const kind = fc.oneof(
    { arbitrary: likely, weight: 5 },
    { arbitrary: fc.constantFrom(...Object.keys(WRITES)), weight: 1 },
  );
  return fc.record({ instance, viewer, kind, row: fc.nat(11), other: fc.nat(11) });
}

const rounds = fc
  .uniqueArray(fc.constantFrom(...Object.keys(SELECTIONS)), { minLength: 1, maxLength: 2 })
  .chain((selections) =>
    fc.record({
      selections: fc.constant(selections),
      readers: fc.array(reader, { minLength: 3, maxLength: 4 }),
      timing: fc.constantFrom('inTurn', 'inTurn', 'together', 'overtaken', 'overtaken', 'racing'),
      transport: fc.constantFrom(...Object.keys(CLIENTS)),
      writes: fc.tuple(writeFor(selections), writeFor(selections)),
    }),
  );

const answerOf = ({ status, body: { data, errors = [] } }) => ({
  status,
  data,
  errors: errors.map(({ path, extensions }) => `${path?.join('.')} ${extensions.code}`).sort(),
});

const textsIn = (value) =>
  typeof value === 'string' ? [value] : Object.values(value ?? {}).flatMap((each) => textsIn(each));

/** Cached instances, and one with no hints that gives the right answers, all on one database. */
class Trial {
  seen = {
    responses: 0,
    privateResponses: 0,
    results: 0,
    wrapped: 0,
    changed: 0,
    overtaken: 0,
    liveUpdates: 0,
  };
  #runs = [];
  #hold;
  #writes = 0;
  #answers = new Map();

  static async start(count, env) {
    const trial = new Trial();
    const serve = (config, env) => listen(config, { env: { ...env, LOG_LEVEL: 'error' } });
    const afterRead = (name) => (trial.#runs.push(name), trial.#hold?.());
    const onWrap = (ran) => (trial.seen.wrapped += ran ? 0 : 1);
    const warehouse = new Map([[1, 'none']]);
    trial.plain = await serve(
      { ...project({ isCached: false, warehouse }), seed },
      { DATABASE_URL: env.DATABASE_URL },
    );
    trial.cached = [];
    while (trial.cached.length < count)
      trial.cached.push(await serve(project({ isCached: true, warehouse, afterRead, onWrap }), env));
    return trial;
  }

  #server = ({ instance }) => this.cached[instance % this.cached.length];
  #ask = (read) => this.#server(read).post(read.query, { viewer: read.viewer });

  async #right({ query, viewer }) {
    const key = JSON.stringify([query, viewer]);
    if (!this.#answers.has(key)) this.#answers.set(key, this.plain.post(query, { viewer }).then(answerOf));
    return this.#answers.get(key);
  }

  #allRight = (reads) => Promise.all(reads.map((read) => this.#right(read)));

  async #check(read, response) {
    const given = { ...read, writes: this.#writes };
    expect({ given, ...answerOf(response) }).toEqual({ given, ...(await this.#right(read)) });
  }

  async #write({ instance, viewer, ...variables }) {
    const { body } = await this.#server({ instance }).post(
      'mutation ($kind: String!, $row: Int!, $other: Int!, $text: String!) { write(kind: $kind, row: $row, other: $other, text: $text) }',
      { viewer, variables: { ...variables, text: `text ${++this.#writes}` } },
    );
    const mayFail = variables.kind === 'rolledBack' || (variables.kind === 'note' && !viewer);
    expect([variables.kind, body.data?.write ?? false]).toEqual([variables.kind, !mayFail]);
    this.#answers.clear();
  }

  async #readInTurn(reads) {
    for (const read of reads) {
      this.#runs = [];
      const response = await this.#ask(read);
      await this.#check(read, response);
      const { headers, body } = response;
      if (headers['x-cache'] === 'HIT') {
        expect(this.#runs).toEqual([]);
        this.seen[headers['cache-control'].includes('private') ? 'privateResponses' : 'responses']++;
      } else if (!body.errors && this.#runs.length < read.roots) this.seen.results++;
    }
  }

  async #readTogether(reads) {
    const responses = await Promise.all(reads.map(this.#ask));
    for (const [index, read] of reads.entries()) await this.#check(read, responses[index]);
  }

  /** A read that overlaps a write may show some of each state, but nothing older, and nothing of another viewer's. */
  async #checkOverlapping(reads, responses, before) {
    for (const [index, read] of reads.entries()) {
      const allowed = textsIn([before[index].data, (await this.#right(read)).data]);
      const strays = textsIn(responses[index].body.data).filter((text) => !allowed.includes(text));
      expect({ read, strays }).toEqual({ read, strays: [] });
    }
  }

  async inTurn(reads, [write]) {
    await this.#readInTurn(reads);
    await this.#write(write);
  }

  /** Different viewers miss at once, on resolvers that are slow enough to be shared. */
  async together(reads, [write]) {
    await this.#write(write);
    this.#hold = () => sleep(10);
    await this.#readTogether(reads);
    this.#hold = undefined;
  }

  /** Resolvers have read, and are held while writes commit and later readers arrive. */
  async overtaken(reads, writes) {
    await this.#write(writes[0]);
    const before = await this.#allRight(reads);
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const held = new Promise((resolve) => (this.#hold = () => (resolve(true), released)));
    const early = Promise.all(reads.map(this.#ask));
    try {
      if ((await Promise.race([held, early])) === true) this.seen.overtaken++;
      await sleep(10);
      this.#hold = undefined;
      await this.#write(writes[1]);
      await Promise.all([this.#readTogether(reads), sleep(20).then(release)]);
    } finally {
      release();
    }
    await this.#checkOverlapping(reads, await early, before);
  }

  async racing(reads, [write]) {
    const before = await this.#allRight(reads);
    const staggered = reads.map((read, index) => sleep(3 * index).then(() => this.#ask(read)));
    const [responses] = await Promise.all([Promise.all(staggered), this.#write(write)]);
    await this.#checkOverlapping(reads, responses, before);
  }

  #watch({ instance, viewer, query }, transport) {
    const server = this.#server({ instance });
    return CLIENTS[transport](server.url, viewer && bearer(server, viewer)).watch(`query @live ${query}`);
  }

  async #expectPresent(read, { results }) {
    const { data, errors } = await this.#right(read);
    const latest = () => ({ read, ...answerOf({ status: 200, body: results.at(-1) ?? {} }) });
    await expectEventually(latest, { read, status: 200, data, errors });
  }

  /** Two live queries of one document, which may share their runs. They open as the writes begin, or before. */
  async playLive({ selections, readers, writes, timing, transport }) {
    const query = `{ ${selections.map((selection, index) => `f${index}: ${selection}`).join(' ')} }`;
    const reads = readers.slice(0, 2).map((reader) => ({ ...reader, instance: readers[0].instance, query }));
    const answers = await this.#allRight(reads);
    // A query that is refused whole has no stream.
    const open = reads.filter((_, index) => answers[index].status === 200);
    const watches = open.map((read) => this.#watch(read, transport));
    const settle = () => Promise.all(open.map((read, index) => this.#expectPresent(read, watches[index])));
    for (const write of writes) {
      if (timing !== 'racing') await settle();
      await this.#write(write);
    }
    await settle();
    for (const { results, stop } of watches) {
      if (results.length > 1) this.seen.liveUpdates++;
      stop();
    }
  }

  async play({ selections, readers, timing, writes }) {
    const fields = selections.map((selection, index) => `f${index}: ${selection}`).join(' ');
    const reads = readers.map(({ beside, ...reader }) => ({
      ...reader,
      query: `{ ${fields} ${beside} }`,
      roots: selections.length,
    }));
    const before = JSON.stringify(await this.#allRight(reads));
    await this[timing](reads, writes);
    if (JSON.stringify(await this.#allRight(reads)) !== before) this.seen.changed++;
    // Each reader then asks the other instance too.
    await this.#readInTurn([...reads, ...reads.map((read) => ({ ...read, instance: read.instance + 1 }))]);
  }
}

async function expectInvisible(count, env) {
  const trial = await Trial.start(count, env);
  const all = fc.sample(fc.noBias(rounds), { seed: SEED, numRuns: ROUNDS + LIVE_ROUNDS });
  for (const round of all.slice(ROUNDS)) await trial.playLive(round);
  for (const round of all.slice(0, ROUNDS)) await trial.play(round);
  expect(Object.entries(trial.seen).filter(([, times]) => times < 10)).toEqual([]);
}

test('one instance, in memory and on SQLite, answers as an uncached one does', () =>
  expectInvisible(1, { DATABASE_URL: `sqlite:${tempFolder()}/shared.db` }));

describeWith(['redis-server', 'postgres'], 'two instances on Redis and PostgreSQL', () => {
  test('answer as an uncached one does', async () =>
    expectInvisible(2, { DATABASE_URL: await newPostgresDatabase(), REDIS_URL: (await startRedis()).url }));
});
