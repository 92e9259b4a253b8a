import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { startNode } from '../support/redis.js';
import { codes, start } from '../support/server.js';
import {
  describeWith,
  eventually,
  expectEventually,
  newPostgresDatabase,
  tempFolder,
} from '../support/services.js';
import { DEVICE, firstRows, PEOPLE, project, seed, VIEWERS, WAYS, WRITE } from './invisible-rows-project.js';

const SEED = Number(process.env.TEST_SEED ?? 5);
const PASSES = Number(process.env.TEST_SEEDS ?? 1);
/** With either variable, both databases play every story. */
const IS_FULL = Boolean(process.env.TEST_SEED ?? process.env.TEST_SEEDS);

const TIMINGS = [...Array(15).fill('inTurn'), 'beforeCommit', 'beforeCommit', 'overtaken'];

const ALL = 'ann bob cy admin';
const TWO = 'ann bob';

/**
 * A selection, who asks it, the tables whose writes it is asked around, and how its first table's rows are chosen if
 * that lets it outlive a write to other rows.
 */
const READS = [
  ['orgs { name }', TWO, 'Org', 'tenant'],
  ['projects { name }', 'ann bob cy', 'Project Org', 'tenant'],
  ['projects { org { name } issues { name comments { name } } }', TWO, 'Project Org Issue Comment'],
  ['em(read: "joined")', TWO, 'Project Issue'],
  ['issues { name }', ALL, 'Issue Project', 'parent'],
  ['emIssues { name labels { name } }', TWO, 'Issue Project Label', 'parent'],
  ['em(read: "issueCount")', 'cy', 'Issue Project', 'parent'],
  ['issuePage(first: 1) { totalCount nodes { name } }', 'cy', 'Issue Project', 'parent'],
  ['issues(project: 1) { name }', 'ann', 'Issue Project'],
  ['issues(where: { labels: { name: { contains: "Label" } } }) { id }', TWO, 'Label Issue'],
  ['issues(orderBy: [{ field: PROJECT_NAME }]) { id }', 'cy', 'Project'],
  ['em(read: "everyIssue")', 'ann', 'Issue Project'],
  ['em(read: "commented")', TWO, 'Comment'],
  ['issue(id: 1) { name project { name } }', TWO, 'Issue Project'],
  ['emIssue(id: 1) { name }', 'ann', 'Issue Project'],
  ['issue(id: 9) { name }', 'cy', 'Issue Project'],
  ['comments { name }', 'ann bob cy', 'Comment Issue Project', 'grandparent'],
  ['em(read: "comments")', TWO, 'Comment Issue', 'grandparent'],
  ['tasks { name project { name } }', 'ann bob cy', 'Task Project'],
  ['tasks { name }', 'ann bob cy', 'Task'],
  ['drafts { name label { name } }', 'ann bob cy', 'Draft Label', 'owner'],
  ['em(read: "drafts")', ALL, 'Draft', 'owner'],
  ['draft(slug: "slug-1") { name }', `${TWO} admin`, 'Draft'],
  ['draft(slug: "slug-9") { name }', 'admin', 'Draft'],
  ['boards { name cards { name } }', 'ann bob cy', 'Board Seat Card'],
  ['cards { name }', 'ann bob cy', 'Card Seat Board'],
  ['docs { name }', 'ann bob cy', 'Doc'],
  ['em(read: "docs")', TWO, 'Doc'],
  ['label(id: 1) { name }', 'nobody', 'Label', 'key'],
  ['label(id: 9) { name }', 'nobody', 'Label', 'key'],
  ['label(id: 1) { issues { name } }', 'ann', 'Issue Label'],
  ['em(read: "label")', 'nobody', 'Label', 'key'],
  ['em(read: "labelsByKey")', 'nobody', 'Label', 'key'],
  ['em(read: "upperCaseKey")', 'nobody', 'Device'],
  ...['paddedKey', 'keyOrOther', 'notKey', 'keyThenSql'].map((read) => [
    `em(read: "${read}")`,
    'nobody',
    'Label',
  ]),
].flatMap(([selection, viewers, tables, chosenBy], index) =>
  viewers.split(' ').map((viewer) => ({
    selection,
    alias: `f${index}`,
    viewer,
    tables: tables.split(' '),
    chosenBy,
  })),
);

const OLD = [1, 2, 3];
const edit = (entity, id?) => ({ kind: 'update', entity, id });
const move = (entity, property, among = OLD, id?) => ({ kind: 'update', entity, id, property, among });
const create = (entity, values = {}) => ({ kind: 'create', entity, id: 9, values });
const remove = (entity) => ({ kind: 'remove', entity, id: 9 });
const link = (kind, entity, relation, target) => ({ kind, entity, id: 1, relation, target });

/** Runs of changes that leave rows 1 to 3 in place, and no other. A list is one transaction, and a list of values a choice. */
const MAIN_STORIES = [
  [create('Device'), remove('Device')].map((step) => ({ ...step, id: DEVICE })),
  [move('Project', 'org', OLD, 1), edit('Issue', 1)],
  [move('Issue', 'project', OLD, 1), edit('Comment', 1)],
  [move('Draft', 'author', PEOPLE, 1)],
  [create('Seat', { person: PEOPLE, board: OLD }), edit('Card'), remove('Seat')],
  [link('link', 'Doc', 'readers', 'bob'), edit('Doc', 1), link('unlink', 'Doc', 'readers', 'bob')],
  [
    create('Project', { org: [2, 3] }),
    create('Issue', { project: 9 }),
    create('Comment', { issue: 9 }),
    remove('Project'),
  ],
];
const STORIES = [
  ...MAIN_STORIES,
  ...['Org', 'Task', 'Draft', 'Board'].map((entity) => [edit(entity)]),
  [edit('Label', 1)],
  [move('Comment', 'issue')],
  [[edit('Comment'), move('Issue', 'project'), move('Project', 'org')]],
  [move('Task', 'assignee', PEOPLE), move('Task', 'project')],
  [move('Draft', 'author', PEOPLE)],
  [move('Draft', 'slug', ['slug-9'], 1), move('Draft', 'slug', ['slug-1'], 1)],
  [move('Card', 'board'), move('Seat', 'person', PEOPLE), move('Seat', 'board')],
  [
    create('Board'),
    create('Seat', { person: PEOPLE, board: 9 }),
    create('Card', { board: 9 }),
    remove('Board'),
  ],
  [link('unlink', 'Issue', 'labels', 1), link('link', 'Issue', 'labels', 1)],
  [create('Draft', { author: PEOPLE, slug: 'slug-9', label: null }), remove('Draft')],
  [
    create('Label'),
    [move('Draft', 'label', [9], 2), link('link', 'Issue', 'labels', 9)],
    remove('Label'),
    move('Draft', 'label', [2], 2),
  ],
];

/** Each touches one tenant, owner or key at most, so others' entries must outlive it. */
const PLAIN_EDITS = ['Project', 'Issue', 'Comment', 'Draft', 'Label'].map((entity) => edit(entity, 3));

const NEW_KEY_AND_BACK = [
  { kind: 'rekey', entity: 'Label', id: 1, target: 9 },
  { kind: 'rekey', entity: 'Label', id: 9, target: 1 },
];

/** Each changes what some viewer of `watch` sees. */
const IN_AN_OUTAGE = [
  { ...move('Project', 'org'), watch: 'issues { name }' },
  { ...move('Draft', 'author', PEOPLE), watch: 'em(read: "drafts")' },
  { ...edit('Comment'), watch: 'comments { name }' },
  { ...edit('Issue'), watch: 'issues { name }' },
];

/** Seeded choices. `deal` gives every member of a list before it repeats one. */
function dice(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 3000 * PASSES });
  const pick = (list) => list[numbers.pop() % list.length];
  const decks = new Map();
  function deal(name, list) {
    if (!decks.get(name)?.length) decks.set(name, [...list]);
    const deck = decks.get(name);
    return deck.splice(pick([...deck.keys()]), 1)[0];
  }
  return { pick, deal };
}

const documentOf = ({ alias, selection }, first = '') => `{ ${first} ${alias}: ${selection} probe { ran } }`;

/** One root field's part of a result. */
const answerOf = ({ data, errors = [] }, { alias }) => ({
  data: data?.[alias],
  errors: errors
    .filter(({ path }) => !path || path[0] === alias)
    .map(({ path, extensions }) => `${path?.join('.')} ${extensions?.code}`)
    .sort(),
});

/** Cached instances, and one with no hints that gives the right answers, all on one database. */
class Trial {
  seen = { liveUpdates: 0, overtaken: 0, beforeCommit: 0, guarded: 0 };
  survived = { tenant: 0, parent: 0, grandparent: 0, owner: 0, key: 0 };
  #rows = new Map(
    Object.entries(firstRows()).flatMap(([entity, rows]) => rows.map((row) => [entity + row.id, row])),
  );
  #history = [];
  #warm = new Set();
  #runs = 0;
  #names = 0;
  #holdRun;
  #holdCommit;

  static async start(count, env, redis) {
    const trial = Object.assign(new Trial(), { dice: dice(SEED), cached: [], redis });
    const serve = (config, env) => start(config, { env: { ...env, LOG_LEVEL: 'error' } });
    const onRun = () => (trial.#runs++, trial.#holdRun?.());
    const afterChange = () => trial.#holdCommit?.();
    trial.plain = await serve({ ...project({ isCached: false }), seed }, { DATABASE_URL: env.DATABASE_URL });
    while (trial.cached.length < count)
      trial.cached.push(await serve(project({ isCached: true, onRun, afterChange }), env));
    const { typeDefs, ...rest } = project({ isCached: true });
    if (!redis) return trial;
    trial.otherDeployment = await serve(
      { ...rest, typeDefs: typeDefs.replace('{ owner: "author" }, ', '{ requires: USER }, ') },
      env,
    );
    trial.checking = await serve({ ...rest, typeDefs, live: { ...rest.live, checkInterval: '20ms' } }, env);
    return trial;
  }

  #changeFor({ kind, entity, id = this.dice.pick(OLD), property, among, values = {}, ...rest }) {
    const { pick, deal } = this.dice;
    const old = this.#rows.get(entity + id);
    const given = Object.entries(values).map(([key, value]) => [key, pick([value].flat())]);
    values = property
      ? { [property]: pick(among.filter((value) => among.length === 1 || value !== old[property])) }
      : { name: `name ${pick([...'abc'])}${++this.#names}`, ...Object.fromEntries(given) };
    const next = { ...old, id, ...values };
    if (kind === 'update' || kind === 'create') this.#rows.set(entity + id, next);
    return { kind, way: deal(kind, Object.keys(WAYS[kind])), entity, id, old, next, values, ...rest };
  }

  /** A member whom the rules refuse has rolled back, and tries again in `unguarded`. */
  async #write(changes, server = this.dice.pick(this.cached)) {
    const writer = this.dice.deal('writer', ['admin', 'member', 'unguarded']);
    const member = { id: changes[0].old?.author ?? 'ann', tenants: { 1: [], 2: [], 3: [] } };
    const viewer = writer === 'admin' ? VIEWERS.admin : member;
    const send = (unguarded) =>
      server.execute(WRITE, { viewer, variables: { changes: JSON.stringify(changes), unguarded } });
    this.#history.push(JSON.stringify({ writer, changes }));
    // A condition or a key may match no row that a member can read, and change nothing.
    const isSure = writer !== 'member' || changes.every(({ way }) => way !== 'byCondition');
    let result = await send(writer === 'unguarded' || !isSure);
    if (writer === 'member' && codes(result).some((code) => ['FORBIDDEN', 'NOT_FOUND'].includes(code)))
      result = await send(true);
    else if (writer === 'member' && isSure) this.seen.guarded++;
    expect({ changes, ...result }).toEqual({ changes, data: { write: true } });
  }

  #ask(read) {
    const server = this.cached[(READS.indexOf(read) + (this.#history.length >> 3)) % this.cached.length];
    return server.execute(documentOf(read), { viewer: VIEWERS[read.viewer] ?? null });
  }

  /** After `unhinted` nothing can be stored, and a live query must still note what it reads. */
  #watch(read, server = this.dice.pick(this.cached)) {
    const first = this.#history.length % 3 === 0 ? 'unhinted' : '';
    const watch = { read, results: [], leaving: new AbortController() };
    const options = { viewer: VIEWERS[read.viewer] ?? null, signal: watch.leaving.signal };
    const opened = server.subscribe(`query @live ${documentOf(read, first)}`, options);
    watch.ended = opened.then(async (results) => {
      for await (const result of results) watch.results.push(result);
    });
    return watch;
  }

  async #rightAnswers(reads) {
    const answers = new Map();
    for (const viewer of new Set(reads.map((read) => read.viewer))) {
      const own = reads.filter((read) => read.viewer === viewer);
      const fields = own.map(({ alias, selection }) => `${alias}: ${selection}`);
      const result = await this.plain.execute(`{ ${fields.join(' ')} }`, { viewer: VIEWERS[viewer] ?? null });
      expect(result.data).toBeTruthy();
      for (const read of own) answers.set(read, answerOf(result, read));
    }
    return answers;
  }

  /** Says what was read and what was written, in a failure's difference too. */
  #labelled = ({ viewer, selection }, answer) => ({
    [`${viewer}: ${selection} after ${this.#history.at(-1)}`]: answer,
  });

  async #warmUp(reads, openLive) {
    const watches = openLive();
    await Promise.all(reads.filter((read) => !this.#warm.has(read)).map((read) => this.#ask(read)));
    await expectEventually(() => watches.every(({ results }) => results.length > 0), true);
  }

  async #clear() {
    await this.cached[0].cache.clear();
    this.#warm.clear();
  }

  async inTurn(reads, changes, openLive) {
    await this.#warmUp(reads, openLive);
    await this.#write(changes);
  }

  /** Reads run between a statement and its commit. On SQLite those of the writer's instance wait for it. */
  async beforeCommit(reads, changes, openLive) {
    await this.#warmUp(reads, openLive);
    const asked = [];
    this.#holdCommit = () => {
      asked.push(...reads.map((read) => this.#ask(read)));
      return Promise.race([Promise.all(asked), sleep(30)]);
    };
    await this.#write(changes);
    this.#holdCommit = undefined;
    await Promise.all(asked);
    this.seen.beforeCommit++;
  }

  /** Misses and the first runs of live queries have read their rows, and are held until the write is acknowledged. */
  async overtaken(reads, changes, openLive) {
    await this.#clear();
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const held = new Promise((resolve) => (this.#holdRun = () => (resolve(), released)));
    openLive();
    const early = Promise.all(reads.map((read) => this.#ask(read)));
    try {
      await held;
      await this.#rightAnswers(reads);
      this.#holdRun = undefined;
      await this.#write(changes);
    } finally {
      release();
    }
    await early;
    this.seen.overtaken++;
  }

  /** The cache is told of another program's write. */
  async cleared(reads, changes, openLive) {
    await this.#warmUp(reads, openLive);
    await this.#write(changes, this.plain);
    await this.#clear();
  }

  /** Its rules differ, so it cannot know whose rows these are. Only their periodic check would tell live queries. */
  async byOtherDeployment(reads, changes) {
    await this.#warmUp(reads, () => []);
    await this.#write(changes, this.otherDeployment);
  }

  /** Redis misses the write and its message, and comes back with the versions that it had. */
  async outage(reads, changes, openLive) {
    await this.#warmUp(reads, () => openLive(this.checking));
    await this.redis.send('SAVE');
    await this.redis.kill();
    await this.#write(changes);
    await this.redis.start();
    // An instance that still bypassed its cache would give every answer right.
    for (const server of this.cached)
      await eventually(async () => {
        const runs = this.#runs;
        await server.execute('{ probe { ran } }');
        return this.#runs === runs;
      });
  }

  async play(step, timing = this.dice.deal('timing', TIMINGS)) {
    const changes = [step].flat().map((each) => this.#changeFor(each));
    const reads = READS.filter(({ tables }) => changes.some(({ entity }) => tables.includes(entity)));
    // All who ask one selection watch it, so that a run could be shared by mistake.
    const selection = step.watch ?? this.dice.pick(reads).selection;
    const watched = reads.filter((read) => read.selection === selection);
    let watches = [];

    const openLive = (server?) => (watches = watched.map((read) => this.#watch(read, server)));
    await this[timing](reads, changes, openLive);

    const right = await this.#rightAnswers(reads);
    for (const { read, results, leaving, ended } of watches) {
      const latest = () => this.#labelled(read, answerOf(results.at(-1) ?? {}, read));
      await expectEventually(latest, this.#labelled(read, right.get(read)));
      for (const [index, result] of results.slice(1).entries())
        expect(answerOf(result, read)).not.toEqual(answerOf(results[index], read));
      if (results.length > 1) this.seen.liveUpdates++;
      leaving.abort();
      await ended;
    }
    for (const read of reads) {
      const runs = this.#runs;
      const answer = answerOf(await this.#ask(read), read);
      expect(this.#labelled(read, answer)).toEqual(this.#labelled(read, right.get(read)));
      this.#warm.add(read);
      const isHit = this.#runs === runs;
      if (
        isHit &&
        timing === 'inTurn' &&
        read.chosenBy &&
        read.tables[0] === changes[0].entity &&
        !changes[0].target
      )
        this.survived[read.chosenBy]++;
    }
  }
}

async function expectInvisible(count, env, usualStories, redis?) {
  const stories = IS_FULL ? STORIES : usualStories;
  const trial = await Trial.start(count, env, redis);
  for (let n = 0; n < stories.length * PASSES; n++)
    for (const step of trial.dice.deal('story', stories)) await trial.play(step);
  for (const step of PLAIN_EDITS) await trial.play({ ...step, way: 'flush' }, 'inTurn');
  for (const step of NEW_KEY_AND_BACK) await trial.play(step, 'inTurn');
  for (const timing of ['beforeCommit', 'overtaken', 'cleared'])
    await trial.play({ ...edit('Draft', 1), watch: 'em(read: "drafts")' }, timing);
  if (trial.otherDeployment) await trial.play({ ...edit('Draft'), way: 'flush' }, 'byOtherDeployment');
  for (let n = 0; redis && n < 2 * PASSES; n++)
    await trial.play(trial.dice.deal('outage', IN_AN_OUTAGE), 'outage');

  expect(Object.entries(trial.seen).filter(([, times]) => times === 0)).toEqual([]);
  // A cache that retired whole tables would give every answer right, and count none of these.
  expect(Object.entries(trial.survived).filter(([, times]) => times < 2)).toEqual([]);
}

const TIMEOUT = 180_000 * PASSES;

test(
  'while rows change owners and tenants, one instance on SQLite answers as an uncached one does',
  () => expectInvisible(1, { DATABASE_URL: `sqlite:${tempFolder()}/shared.db` }, []),
  TIMEOUT,
);

describeWith(['redis-server', 'postgres'], 'while rows change owners and tenants', () => {
  test(
    'two instances on Redis and PostgreSQL answer as an uncached one does',
    async () => {
      const redis = await startNode();
      const env = { DATABASE_URL: await newPostgresDatabase(), REDIS_URL: redis.url };
      await expectInvisible(2, env, MAIN_STORIES, redis);
    },
    TIMEOUT,
  );
});
