import { useMutation, useQueryClient } from '@tanstack/react-query';
import { Check, Gauge, RotateCcw, X } from 'lucide-react';
import { useState } from 'react';
import { ask, keyOf, useAnswer } from '../api.js';
import { duration, number, sourceOf, utcDate } from '../format.js';
import {
  AllowanceDocument,
  AllowancesDocument,
  OverviewDocument,
  ResetAllowanceDocument,
  type AllowanceQuery,
  type StandingFragment,
} from '../operations.generated.js';
import { Chart } from '../ui/chart.js';
import { Confirm } from '../ui/controls.js';
import { Figures } from '../ui/layout.js';
import { Badge, Meter, Notice, type Look } from '../ui/status.js';

const NEARLY_SPENT = 0.2;

function lookOf(allowance: StandingFragment): Look {
  const { remaining, max } = allowance;
  if (remaining <= 0) return { tone: 'bad', icon: X, label: isBan(allowance) ? 'Banned' : 'Spent' };
  if (isBan(allowance)) return { tone: 'good', icon: Check, label: 'Not banned' };
  if (remaining <= max * NEARLY_SPENT) return { tone: 'warn', icon: Gauge, label: 'Nearly spent' };
  return { tone: 'good', icon: Check, label: 'Available' };
}

/** A ban is stored as an allowance of one, and lifted by the same reset. */
const isBan = ({ limit }: StandingFragment) => limit.coordinate === 'ban';

/** A quota's period ends whether or not anything has been used. */
function secondsLeft({ resetAfter, history: [running] }: StandingFragment): number {
  return resetAfter > 0 || !running ? resetAfter : Math.max(1, (Date.parse(running.end) - Date.now()) / 1000);
}

type Refused = Partial<Pick<NonNullable<AllowanceQuery['allowance']>, 'refusal'>>;

export function AllowanceCard(allowance: StandingFragment & Refused) {
  const { id, limit, owner, used, max, remaining, resetAfter, history, refusal } = allowance;
  const client = useQueryClient();
  const hasAuditLog = useAnswer(OverviewDocument, {}, { enabled: false }).data?.overview.hasAuditLog;
  const log = hasAuditLog ? 'the audit log' : "the server's log";
  const [isAsking, setAsking] = useState(false);
  const reset = useMutation({
    mutationFn: () => ask(ResetAllowanceDocument, { id, requestId: refusal?.requestId }),
    onSuccess: () =>
      Promise.all(
        [AllowanceDocument, AllowancesDocument].map((each) =>
          client.invalidateQueries({ queryKey: keyOf(each) }),
        ),
      ),
  });
  const look = lookOf(allowance);
  const wait = secondsLeft(allowance);
  const origin = refusal && (
    <p>
      It refused{' '}
      {refusal.viewerId == null ? (
        'an anonymous caller'
      ) : (
        <>
          viewer <code>{refusal.viewerId}</code>
        </>
      )}{' '}
      in request <code>{refusal.requestId}</code>.
    </p>
  );

  return (
    <section className={`card padded stack ${history.length > 0 ? 'quota' : ''}`} aria-label={limit.name}>
      <header className="inline apart">
        <div>
          <div className="inline">
            <h2>{limit.name}</h2>
            <Badge {...look} />
          </div>
          <p className="muted small">
            {limit.text} · <code>{owner}</code>
          </p>
        </div>
        <button
          className="button"
          onClick={() => {
            reset.reset();
            setAsking(true);
          }}
        >
          <RotateCcw /> Reset…
        </button>
      </header>
      {origin}
      {reset.isSuccess && <Notice tone="good">The allowance was reset. This is recorded in {log}.</Notice>}
      {isBan(allowance) ? (
        resetAfter > 0 && <Figures of={{ 'Ends in': duration(resetAfter) }} />
      ) : (
        <>
          <Figures
            of={{
              Used: `${number(used)} of ${number(max)}`,
              Left: number(remaining),
              [limit.isQuota ? 'Period ends in' : 'More in']: wait > 0 ? duration(wait) : '–',
            }}
          />
          <Meter part={used} whole={max} tone={look.tone === 'good' ? undefined : look.tone} />
        </>
      )}
      {history.length > 0 && (
        <Chart
          title="Each period, by its first day in UTC"
          series={['Used', 'Unused']}
          columns={history.toReversed().map((period) => ({
            label: utcDate(period.start),
            values: [period.used, Math.max(0, period.max - period.used)],
          }))}
        />
      )}
      {limit.location && (
        <p className="muted small">
          Declared at <code>{sourceOf(limit.location)}</code>
        </p>
      )}
      {isAsking && (
        <Confirm
          title="Reset this allowance?"
          action="Reset allowance"
          isBusy={reset.isPending}
          onConfirm={() => reset.mutateAsync()}
          onClose={() => setAsking(false)}
        >
          <p>
            {isBan(allowance)
              ? 'This lifts the ban on'
              : `This clears all that counts against ${limit.name} for`}{' '}
            <code>{owner}</code>. It cannot be undone, and is recorded in {log}.
          </p>
          {origin}
          {limit.isQuota && (
            <Notice tone="warn">
              This erases the running period's count of {number(used)}, from the quota's history too. Only{' '}
              {log} keeps it.
            </Notice>
          )}
          {reset.error && <Notice tone="bad">{reset.error.message}</Notice>}
        </Confirm>
      )}
    </section>
  );
}
