import { keepPreviousData } from '@tanstack/react-query';
import {
  Ban,
  FlaskConical,
  Gauge,
  Inbox,
  KeyRound,
  Pause,
  Play,
  ScanSearch,
  SearchX,
  UserX,
} from 'lucide-react';
import { useState } from 'react';
import { Link } from 'wouter';
import { addressOf, useAddress } from '../address.js';
import { useAnswer } from '../api.js';
import { clockTime, count, day, duration, fullTime, isToday, number, sourceOf } from '../format.js';
import { RefusalsDocument, type RefusalsQuery } from '../operations.generated.js';
import { Choice, SearchBox } from '../ui/controls.js';
import { Detail, Facts, pageOf, Pager, RowLink, Section, Table } from '../ui/layout.js';
import { Badge, Empty, Loaded, Notice, type Look } from '../ui/status.js';

type Feed = RefusalsQuery['refusals'];
type Refusal = Feed['items'][number];

const POLL_MS = 2000;
const MOST_SHOWN = 200;

const FILTERS: readonly { value: string; label: string; keeps: (refusal: Refusal) => boolean }[] = [
  { value: '', label: 'All', keeps: () => true },
  { value: 'rules', label: 'Rules', keeps: ({ kind }) => kind === 'rule' },
  { value: 'limits', label: 'Limits', keeps: ({ kind }) => kind === 'limit' },
  { value: 'dry-runs', label: 'Dry runs', keeps: ({ dryRun }) => dryRun },
];

function lookOf({ dryRun, code }: Refusal): Look {
  if (dryRun) return { tone: 'plain', icon: FlaskConical, label: 'Dry run' };
  if (code === 'RATE_LIMITED') return { tone: 'warn', icon: Gauge, label: 'Rate limited' };
  if (code === 'UNAUTHENTICATED') return { tone: 'bad', icon: UserX, label: 'Not signed in' };
  return { tone: 'bad', icon: Ban, label: code === 'FORBIDDEN' ? 'Forbidden' : code };
}

/** A rule's reason begins with the place, which the row shows already, and ends with the condition. */
function gistOf({ kind, reason }: Refusal): string {
  return kind === 'rule' ? reason.replace(/^.*?: (.)/, (_, first: string) => first.toUpperCase()) : reason;
}

export function Refusals() {
  const { params, go, replace } = useAddress();
  const { search = '', show = '' } = params;
  const isLive = !params.paused;
  const query = useAnswer(
    RefusalsDocument,
    { search: search.trim() || null, first: MOST_SHOWN },
    { refetchInterval: isLive && POLL_MS, refetchOnWindowFocus: isLive, placeholderData: keepPreviousData },
  );
  return (
    <>
      <div className="inline">
        <SearchBox
          label="Request id, viewer id, field or limit"
          value={search}
          onChange={(search) => replace({ search, page: null, refusal: null })}
        />
        <Choice
          label="Show"
          value={show}
          options={FILTERS}
          onChange={(show) => go({ show, page: null, refusal: null })}
        />
        <button className="button" onClick={() => replace({ paused: isLive ? 'yes' : null })}>
          {isLive ? <Pause /> : <Play />} {isLive ? 'Pause' : 'Resume'}
        </button>
      </div>
      <div className="stack" aria-busy={query.isPlaceholderData}>
        <Loaded query={query}>{({ refusals }) => <List feed={refusals} />}</Loaded>
      </div>
    </>
  );
}

function List({ feed }: { feed: Feed }) {
  const { params, withParams, go } = useAddress();
  const found = feed.items.filter(FILTERS.find(({ value }) => value === params.show)?.keeps ?? (() => true));
  // The one that is being read stays open when newer ones push it off the list.
  const [held, hold] = useState<Refusal>();
  const selected = [...feed.items, held].find((refusal) => refusal && refusal.id === params.refusal);
  if (selected && selected.id !== held?.id) hold(selected);
  const page = pageOf(found, params.page);
  const isFiltered = Boolean(params.search || params.show);

  return (
    <>
      <Caveats {...feed} />
      {params.refusal && !selected && (
        <Notice tone="warn">The refusal in this address is no longer listed.</Notice>
      )}
      <div className="split">
        <div className="stack">
          {found.length === 0 ? (
            <Empty
              icon={isFiltered ? SearchX : Inbox}
              title={isFiltered ? 'No refusal matches' : 'No refusals'}
            >
              {isFiltered
                ? 'Give a viewer id in full, or at least four characters from the start of a request id. The refusal may also be older than those that are kept.'
                : 'When a rule or a limit refuses a call, it shows here within seconds.'}
            </Empty>
          ) : (
            <Table label="Refusals">
              <thead>
                <tr>
                  <th className="time">Time</th>
                  <th>Field and reason</th>
                  <th className="medium-only who-column">Viewer and operation</th>
                  <th className="wide-only request">Request id</th>
                  <th className="outcome">Outcome</th>
                </tr>
              </thead>
              <tbody>
                {page.items.map((refusal) => (
                  <Row
                    key={refusal.id}
                    refusal={refusal}
                    href={withParams({ refusal: refusal.id })}
                    isSelected={refusal.id === selected?.id}
                  />
                ))}
              </tbody>
            </Table>
          )}
          <Pager of={page} onChange={(page) => go({ page })} />
          <p className="muted small">
            {params.paused ? 'Paused' : 'Live'}
            {feed.isShared && ', from every instance'}. The last {number(feed.capacity)} are kept for{' '}
            {duration(feed.maxAgeSeconds)}, with at most {number(feed.perCaller)} from one caller.
            {feed.hasMore && ` Only the newest ${MOST_SHOWN} are listed and filtered: search for others.`}
          </p>
        </div>
        {selected && (
          <Detail
            key={selected.id}
            title={<code>{selected.field ?? selected.code}</code>}
            onClose={() => go({ refusal: null })}
          >
            <RefusalDetails {...selected} />
          </Detail>
        )}
      </div>
    </>
  );
}

function Caveats({ isAway, isShared, dropped }: Feed) {
  return (
    <>
      {isAway && <Notice tone="bad">Redis cannot be reached, so refusals are missing from this list.</Notice>}
      {!isAway && !isShared && (
        <Notice>These are from this process only. With Redis, the list has those of every instance.</Notice>
      )}
      {dropped > 0 && (
        <Notice tone="warn">
          {count(dropped, 'refusal')} could not be kept, so a request may be missing from this list.
        </Notice>
      )}
    </>
  );
}

function Row({ refusal, href, isSelected }: { refusal: Refusal; href: string; isSelected: boolean }) {
  const { at, field, code, viewerId, operationName, requestId } = refusal;
  return (
    <tr>
      <td className="time muted">
        <time dateTime={at}>{clockTime(at)}</time>
        {!isToday(at) && <div className="small">{day(at)}</div>}
      </td>
      <th scope="row">
        <RowLink href={href} isSelected={isSelected}>
          <code className="clip">{field ?? code}</code>
          <span className="clip muted small">{gistOf(refusal)}</span>
        </RowLink>
      </th>
      <td className="medium-only">
        {viewerId == null ? (
          <span className="muted">anonymous</span>
        ) : (
          <code className="clip">{viewerId}</code>
        )}
        <span className="clip muted small">{operationName}</span>
      </td>
      <td className="wide-only muted">
        <code className="clip">{requestId}</code>
      </td>
      <td className="outcome">
        <Badge {...lookOf(refusal)} />
      </td>
    </tr>
  );
}

function RefusalDetails(refusal: Refusal) {
  const { at, field, code, kind, reason, location, viewerId, operationName, requestId, allowanceId } =
    refusal;
  // A ban, a blocked address and a limit on the whole API have a name, but no place in the schema.
  const place = kind === 'rule' || field?.includes('.') ? field : null;
  const viewer = viewerId == null ? null : JSON.stringify(refusal.viewer ?? { id: viewerId });
  const searchFor = (search: string) => (
    <Link href={addressOf('/refusals', { search })}>
      <code>{search}</code>
    </Link>
  );
  return (
    <>
      <div className="inline">
        <Badge {...lookOf(refusal)} />
        {refusal.dryRun && <span className="muted small">It was only logged. The call went on.</span>}
      </div>
      <Section title={kind === 'rule' ? 'The condition that failed' : 'The limit that was reached'}>
        <p className="reason">{reason}</p>
        {location && (
          <p className="muted small">
            Declared at <code>{sourceOf(location)}</code>
          </p>
        )}
      </Section>
      <Facts
        of={{
          Time: fullTime(at),
          Viewer: viewerId == null ? 'anonymous' : searchFor(viewerId),
          Operation: operationName && <code>{operationName}</code>,
          'Request id': searchFor(requestId),
          Code: <code>{code}</code>,
        }}
      />
      <section className="actions">
        {allowanceId ? (
          <Link
            className="button primary"
            href={addressOf('/limits', { allowance: allowanceId, request: requestId })}
          >
            <Gauge /> Open the allowance
          </Link>
        ) : (
          viewerId != null && (
            <Link className="button" href={addressOf('/limits', { by: 'viewerId', owner: viewerId })}>
              <Gauge /> Allowances
            </Link>
          )
        )}
        {place && (
          <Link
            className="button"
            href={addressOf('/access', { place: refusal.rule ?? place, field: place })}
          >
            <KeyRound /> Show the {kind === 'rule' ? 'rule' : 'field'}
          </Link>
        )}
        <Link className="button" href={addressOf('/explain', { field: place, viewer })}>
          <ScanSearch /> Explain as this viewer
        </Link>
      </section>
    </>
  );
}
