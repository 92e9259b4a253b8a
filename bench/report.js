// The figures, as Markdown.
import { existsSync, readFileSync } from 'node:fs';
import { cpus, totalmem, type } from 'node:os';
import { URL } from 'node:url';
import { describeProfiles } from './harness/profile.js';
import { CONNECTIONS } from './load.js';
import { PEERS, STACKS } from './stacks.js';

const PACKAGES = [
  'graphql',
  '@apollo/server',
  'graphql-yoga',
  'mercurius',
  'postgraphile',
  '@mikro-orm/core',
];

const folderOf = (name) =>
  `${existsSync(new URL(`node_modules/${name}`, import.meta.url)) ? 'bench/' : ''}node_modules/${name}`;

const versionIn = (folder) =>
  JSON.parse(readFileSync(new URL(`../${folder}/package.json`, import.meta.url), 'utf8')).version;

export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

const sorted = (runs, figure) => runs.map((run) => run[figure]).sort((a, b) => a - b);

function median(runs, figure) {
  const values = sorted(runs, figure);
  return (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
}

function spread(runs, figure, digits = 0) {
  const values = sorted(runs, figure).map((value) => value.toFixed(digits));
  const middle = median(runs, figure).toFixed(digits);
  return runs.length > 1 ? `${middle} (${values[0]}–${values.at(-1)})` : middle;
}

export function describeMachine({ redis, database }) {
  const services = [`Redis ${redis.version}`, ...(database ? [`PostgreSQL ${database.version}`] : [])];
  const packages = PACKAGES.map((name) => `${name} ${versionIn(folderOf(name))}`);
  const memory = (totalmem() / 2 ** 30).toFixed(0);
  return [
    `${cpus().length} × ${cpus()[0]?.model}, ${memory} GiB, ${type()}. The load and the stores share these cores.`,
    `${[`Node ${process.versions.node}`, ...services, `gatewright ${versionIn('.')}`, ...packages].join(', ')}.`,
  ].join('\n');
}

export function describeSetting({ rounds, seconds, warmup, warmRequests, users, rememberTokens }) {
  return [
    `${CONNECTIONS} connections and ${users} users. After a warm-up of ${warmup} s of server CPU and ${warmRequests} requests, ${rounds} × ${seconds} s for each stack, interleaved.`,
    rememberTokens
      ? 'Peers remember verified tokens until they expire.'
      : 'Peers verify every token with a KeyObject.',
    'A figure is the median, with the least and the most in brackets.',
  ].join('\n');
}

const titleOf = ({ name, size }) => `${STACKS[name].title}${size ? `, ${size} rows` : ''}`;

export function describeWork(work, cells, database) {
  const figure = (name, digits) => (runs) => spread(runs, name, digits);
  const columns = {
    'server CPU, µs a request': figure('cpu', 1),
    ...(work.data &&
      !database.unread && {
        'PostgreSQL CPU, µs a request': figure('databaseCpu', 1),
        'requests for each second of both': (runs) => (1e6 / median(runs, 'totalCpu')).toFixed(0),
      }),
    ...(work.data && { 'statements a request': (runs) => Number(median(runs, 'statements').toFixed(2)) }),
    'Redis CPU, µs a request': figure('redisCpu', 1),
    'requests a second': figure('throughput'),
    'p99, ms': figure('p99', 1),
    'RSS, MB': figure('rss'),
  };
  const head = ['stack', ...Object.keys(columns)];
  const rows = cells.map((cell) => [titleOf(cell), ...Object.values(columns).map((show) => show(cell.runs))]);
  const caches = cells.map(({ name }) => `- ${STACKS[name].title} keeps ${STACKS[name].cache}.`);
  const profiles = cells
    .filter(({ runs }) => runs[0].profile)
    .map(({ runs, ...cell }) => {
      const lists = describeProfiles(
        runs.map((run) => run.profile),
        median(runs, 'cpu'),
      );
      return `### Profile of ${titleOf(cell)}\n\nThe profiler adds to the CPU above.\n\n${lists}`;
    });
  return [
    `## ${work.title}`,
    table(head, rows),
    ...(work.cached ? [caches.join('\n')] : []),
    ...(work.data && database.unread
      ? [`PostgreSQL's CPU cannot be read, so only the server's is counted. ${database.unread}`]
      : []),
    ...profiles,
  ].join('\n\n');
}

/** The geometric mean of each round's ratio, which a slow spell of the machine changes little, and two standard errors. */
function ratioOf(own, theirs) {
  const logs = own.map(({ totalCpu }, round) => Math.log(theirs[round].totalCpu / totalCpu));
  const mean = logs.reduce((sum, one) => sum + one) / logs.length;
  const variance = logs.reduce((sum, one) => sum + (one - mean) ** 2, 0) / (logs.length - 1);
  return { ratio: Math.exp(mean), margin: Math.exp(mean) * 2 * Math.sqrt(variance / logs.length) };
}

const verdict = (isMet) => (isMet ? 'met' : 'missed');

/** A target is judged only if every stack that it speaks of was run. */
function targetRows({ work, cells }, database) {
  const cpu = new Map(cells.map(({ name, runs }) => [name, median(runs, 'totalCpu')]));
  return Object.entries(work.targets ?? {}).flatMap(([against, target]) => {
    const rivals = against === 'fastest' ? PEERS : [against];
    if (!['gatewright', ...rivals].every((name) => cpu.has(name))) return [];
    const [rival] = rivals.toSorted((a, b) => cpu.get(a) - cpu.get(b));
    const [own, theirs] = ['gatewright', rival].map((one) => cells.find(({ name }) => name === one).runs);
    const { ratio, margin } = ratioOf(own, theirs);
    const who = against === 'fastest' ? `the fastest peer (${STACKS[rival].title})` : STACKS[rival].title;
    // Rounded down, so that a miss never reads as the target.
    const shown = `${(Math.floor(ratio * 100) / 100).toFixed(2)} × ± ${margin.toFixed(2)}`;
    const memory = median(own, 'rss') / median(theirs, 'rss');
    const isPartial = work.data && database.unread;
    return [
      [
        work.title,
        `${target} × ${who}`,
        shown,
        isPartial ? "not judged without PostgreSQL's CPU" : verdict(ratio >= target),
      ],
      ...(work.memory
        ? [
            [
              '',
              `at most ${work.memory} × its memory`,
              `${memory.toFixed(2)} ×`,
              verdict(memory <= work.memory),
            ],
          ]
        : []),
    ];
  });
}

/** What a work with `sizes` must hold to: CPU from each size to the next, and as many statements in every round of all. */
export function growthOf({ work, cells }) {
  if (!work.sizes) return [];
  const steps = cells.slice(1).map((large, at) => {
    const { ratio, margin } = ratioOf(cells[at].runs, large.runs);
    return {
      target: `${large.size} rows cost at most ${work.mostGrowth} × the CPU of ${cells[at].size}`,
      // Rounded up, so that a miss never reads as the target.
      measured: `${(Math.ceil(ratio * 100) / 100).toFixed(2)} × ± ${margin.toFixed(2)}`,
      isMet: ratio <= work.mostGrowth,
    };
  });
  // A pool's new connection sends a statement or two of its own.
  const counts = cells.map(({ runs }) => [...new Set(runs.map(({ statements }) => Math.round(statements)))]);
  return [
    ...steps,
    {
      target: `as many statements for ${work.sizes.join(', ')} rows`,
      measured: counts.map((each) => each.join(' or ')).join(', '),
      isMet: new Set(counts.flat()).size === 1,
    },
  ];
}

export function describeTargets(results, database) {
  const rows = results.flatMap((result) => [
    ...targetRows(result, database),
    ...growthOf(result).map(({ target, measured, isMet }, at) => [
      at === 0 ? result.work.title : '',
      target,
      measured,
      verdict(isMet),
    ]),
  ]);
  if (rows.length === 0) return '';
  const unit =
    "A multiple of a peer is in requests for each second of CPU: the server's, and PostgreSQL's if the work uses it.";
  return `## Targets\n\n${unit}\n\n${table(['work', 'target', 'measured', 'verdict'], rows)}`;
}
