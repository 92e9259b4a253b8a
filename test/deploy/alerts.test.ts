import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { open } from '../monitor/project.js';
import { describeWith, tempFolder } from '../support/services.js';

const FILE = resolve('deploy/alerts.yaml');
const RULES = readFileSync(FILE, 'utf8');

const of = (name, labels = '', instance = 'a') =>
  `${name}{job="api",instance="${instance}"${labels && `,${labels}`}}`;
const OPERATIONS = of('gatewright_operations_total');
const REFUSALS = of('gatewright_overload_refusals_total');
const LIMITS_UP = of('gatewright_readiness_check_up', 'check="limits"');
const errors = (code) => of('gatewright_errors_total', `code="${code}"`);
const within = (seconds) => of('gatewright_operation_duration_seconds_bucket', `le="${seconds}"`);
const attempts = (outcome) => of('gatewright_job_duration_seconds_count', `name="mail",outcome="${outcome}"`);

/** 40 minutes of a sound server, in promtool's notation, beside a Node process of another kind that is not. */
const HEALTHY = {
  [of('up')]: '1+0x40',
  [of('gatewright_subscriptions')]: '0+0x40',
  [of('process_start_time_seconds')]: '1+0x30 2+0x9',
  [of('nodejs_eventloop_lag_p99_seconds')]: '0.02+0x40',
  [LIMITS_UP]: '1+0x40',
  [OPERATIONS]: '0+1000x40',
  [REFUSALS]: '0+1x40',
  [errors('INTERNAL_SERVER_ERROR')]: '0+5x40',
  [errors('SERVICE_UNAVAILABLE')]: '0+5x40',
  [errors('FORBIDDEN')]: '0+500x40',
  [within('1')]: '0+995x40',
  [within('2.5')]: '0+1000x40',
  [within('+Inf')]: '0+1000x40',
  [attempts('retried')]: '0+1x40',
  [attempts('failed')]: '3+0x40',
  'up{job="other",instance="z"}': '0+0x40',
  'process_start_time_seconds{job="other",instance="z"}': '0+1x40',
  'nodejs_eventloop_lag_p99_seconds{job="other",instance="z"}': '1+0x40',
};
const GONE = { [of('up')]: '1+0x20 stale', [of('gatewright_subscriptions')]: '0+0x20 stale' };

/** What differs from HEALTHY, and the one alert that is firing at the end. */
const CASES = [
  ['a sound server', {}, undefined],
  [
    'a short burst',
    { [REFUSALS]: '0+0x37 900+0x2', [errors('SERVICE_UNAVAILABLE')]: '0+0x37 900+0x2' },
    undefined,
  ],
  ['one of two down', { [of('up', '', 'b')]: '1+0x20 0+0x19' }, 'TargetDown'],
  ['no target left', GONE, 'AllTargetsDown'],
  ['a crash loop', { [of('process_start_time_seconds')]: '0+1x40' }, 'Restarting'],
  ['a check that has just failed', { [LIMITS_UP]: '1+0x39 0' }, undefined],
  ['a broken limit store', { [LIMITS_UP]: '1+0x30 0+0x9' }, 'CheckDown'],
  ['overload', { [REFUSALS]: '0+500x40', [errors('SERVICE_UNAVAILABLE')]: '0+500x40' }, 'Overloaded'],
  ['a bug', { [errors('INTERNAL_SERVER_ERROR')]: '0+20x40' }, 'InternalErrors'],
  ['an outage', { [errors('SERVICE_UNAVAILABLE')]: '0+20x40' }, 'Unavailable'],
  ['slow answers', { [within('1')]: '0+900x40' }, 'SlowOperations'],
  ['a held loop', { [of('nodejs_eventloop_lag_p99_seconds')]: '0.5+0x40' }, 'EventLoopBlocked'],
  ["a job's first failure", { [attempts('failed')]: '_x35 1+0x5' }, 'JobsFailing'],
  ['a later failure', { [attempts('failed')]: '1+0x35 2+0x4' }, 'JobsFailing'],
];

test('the alerts name only metrics that a server has', async () => {
  const server = await open();
  await server.post('{ motto }');
  const served = new Set((await server.scrape()).match(/(?<=^# TYPE )\w+/gm));
  const named = RULES.match(/\b(gatewright|process|nodejs)_\w+/g);
  expect(named.filter((name) => !served.has(name.replace(/_(bucket|count)$/, '')))).toEqual([]);
});

describeWith(['promtool'], 'promtool', () => {
  function promtool(...args) {
    const { status, stdout, stderr } = spawnSync('promtool', args, { encoding: 'utf8', timeout: 60_000 });
    return status === 0 ? 'accepted' : `${stdout}${stderr}`;
  }

  test('accepts the alerts', () => {
    expect(promtool('check', 'rules', '--lint-fatal', FILE)).toBe('accepted');
  });

  test('finds that each fault fires its own alert, and no other', () => {
    const tests = CASES.map(([name, changes, alert]) => ({
      name,
      interval: '1m',
      input_series: Object.entries({ ...HEALTHY, ...changes }).map(([series, values]) => ({
        series,
        values,
      })),
      promql_expr_test: [
        {
          expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
          eval_time: '40m',
          exp_samples: alert ? [{ labels: `{alertname="Gatewright${alert}"}`, value: 1 }] : [],
        },
      ],
    }));
    const file = join(tempFolder(), 'tests.json');
    writeFileSync(file, JSON.stringify({ rule_files: [FILE], evaluation_interval: '1m', tests }));
    expect(promtool('test', 'rules', file)).toBe('accepted');
    expect(new Set(CASES.flatMap(([, , alert]) => alert ?? []))).toEqual(
      new Set(RULES.match(/(?<=alert: Gatewright)\w+/g)),
    );
  });
});
