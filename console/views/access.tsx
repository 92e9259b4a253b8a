import { Check, Diamond, FlaskConical, SearchX, TriangleAlert, X } from 'lucide-react';
import { useMemo } from 'react';
import { Link } from 'wouter';
import { addressOf, useAddress } from '../address.js';
import { useAnswer } from '../api.js';
import { count, sourceOf } from '../format.js';
import { AccessDocument, type AccessQuery, type Verdict } from '../operations.generated.js';
import { Choice, SearchBox } from '../ui/controls.js';
import { Coordinate, Detail, Facts, pageOf, Pager, RowLink, Section, Table } from '../ui/layout.js';
import { Badge, Empty, Loaded, Mark, Notice, type Look } from '../ui/status.js';

type Place = AccessQuery['access'][number];

const VERDICTS: Record<Verdict, Look> = {
  ALLOWED: { tone: 'good', icon: Check, label: 'Allowed' },
  CONDITIONAL: { tone: 'warn', icon: Diamond, label: 'Conditional' },
  REFUSED: { tone: 'plain', icon: X, label: 'Refused' },
};

const FILTERS: readonly { value: string; label: string; keeps: (place: Place) => boolean }[] = [
  { value: '', label: 'All', keeps: () => true },
  { value: 'roots', label: 'Roots', keeps: (place) => place.isRoot },
  { value: 'types', label: 'Types', keeps: (place) => place.kind === 'TYPE' },
  { value: 'limited', label: 'Limited', keeps: (place) => place.limits.length > 0 },
  { value: 'warnings', label: 'Warnings', keeps: (place) => place.warnings.length > 0 },
];

const ACTIONS: Readonly<Record<string, string>> = { CREATE: 'create', UPDATE: 'update', DELETE: 'delete' };

export function Access() {
  // The answer can be large, and changes only with a restart.
  const query = useAnswer(AccessDocument, {}, { staleTime: 60_000, structuralSharing: false });
  return <Loaded query={query}>{(data) => <Places {...data} />}</Loaded>;
}

function searchable({ coordinate, rules, limits, dryRuns }: Place): string {
  return [coordinate, ...rules.map(({ text }) => text), ...limits, ...dryRuns].join('\n').toLowerCase();
}

/** Root fields come first, since every call begins at one. */
function indexOf(places: readonly Place[]) {
  const roots = new Set(places.filter(({ isRoot }) => isRoot).map(({ parent }) => parent));
  const rank = ({ parent }: Place) => (!roots.has(parent) ? 2 : parent === 'Query' ? 0 : 1);
  return places.toSorted((a, b) => rank(a) - rank(b)).map((place) => ({ place, text: searchable(place) }));
}

function withoutPlace(warnings: Place['warnings'], places: readonly Place[]) {
  const placed = new Set(places.flatMap((place) => place.warnings.map(({ message }) => message)));
  return warnings.filter(({ message }) => !placed.has(message));
}

function Places({ access, warnings }: AccessQuery) {
  const { params, withParams, go, replace } = useAddress();
  const { search = '', show = '' } = params;
  const index = useMemo(() => indexOf(access), [access]);
  const found = useMemo(() => {
    const words = search.toLowerCase().split(/\s+/);
    const keeps = FILTERS.find(({ value }) => value === show)?.keeps ?? (() => true);
    return index
      .filter(({ place, text }) => keeps(place) && words.every((word) => text.includes(word)))
      .map(({ place }) => place);
  }, [index, search, show]);
  const at = (wanted?: string) => access.find(({ coordinate }) => coordinate === wanted);
  // A refusal's rule may stand where there is no row, as on a root type. The refused field lists it too.
  const selected = at(params.place) ?? at(params.field);
  const unselected = { place: null, field: null, page: null };
  const page = pageOf(found, params.page, selected);
  const callers = access[0]?.verdicts.map(({ caller }) => caller) ?? [];
  // Their names then stand on end.
  const isCrowded = callers.length > 5 || callers.some(({ length }) => length > 10);

  return (
    <>
      <div className="inline">
        <SearchBox
          label="Search fields, types and rules"
          value={search}
          onChange={(search) => replace({ ...unselected, search })}
        />
        <Choice
          label="Show"
          value={show}
          options={FILTERS}
          onChange={(show) => go({ ...unselected, show })}
        />
      </div>
      {params.place && !selected && (
        <Notice tone="warn">
          This instance's schema has no <code>{params.place}</code>.
        </Notice>
      )}
      {show === 'warnings' && !search && <Warnings of={withoutPlace(warnings, access)} />}
      <div className="split">
        {found.length === 0 ? (
          <Empty icon={SearchX} title="No field or type matches">
            The search looks at coordinates, rules and limits.
          </Empty>
        ) : (
          <div
            className={`stack matrix ${isCrowded ? 'crowded' : ''}`}
            style={{ ['--roles' as string]: callers.length }}
          >
            <div className="inline muted small">
              {Object.values(VERDICTS).map((look) => (
                <Badge key={look.label} {...look} />
              ))}
            </div>
            <Table key={[page.page, search, show].join()} label="Access">
              <thead>
                <tr>
                  <th>Field or type</th>
                  {callers.map((caller, column) => (
                    <th key={column} className="role" title={caller}>
                      <span className="clip">{caller}</span>
                    </th>
                  ))}
                  <th className="wide-only">Rule, limits and cache</th>
                </tr>
              </thead>
              <tbody>
                {page.items.map((place) => (
                  <Row
                    key={place.coordinate}
                    place={place}
                    href={withParams({ place: place.coordinate, field: null })}
                    isSelected={place === selected}
                  />
                ))}
              </tbody>
            </Table>
            <Pager of={page} onChange={(page) => go({ page })} />
          </div>
        )}
        {selected && (
          <Detail
            key={selected.coordinate}
            title={<code>{selected.coordinate}</code>}
            onClose={() => go({ ...unselected, page: page.page > 1 ? String(page.page) : null })}
          >
            <PlaceDetails {...selected} />
          </Detail>
        )}
      </div>
    </>
  );
}

function Row({ place, href, isSelected }: { place: Place; href: string; isSelected: boolean }) {
  const { coordinate, rules, limits, cache, warnings, dryRuns } = place;
  const reading = rules.filter(({ action }) => action === 'READ').map(({ text }) => text);
  const rule = [...new Set(reading)].join('; ');
  const terms = [...limits, ...(cache && cache !== 'never' ? [`cache ${cache}`] : [])].join('; ');
  return (
    <tr>
      <th scope="row">
        <div className="flagged">
          <RowLink href={href} isSelected={isSelected}>
            <Coordinate of={coordinate} />
          </RowLink>
          {warnings.length > 0 && (
            <Mark tone="warn" icon={TriangleAlert} label={count(warnings.length, 'warning')} />
          )}
          {dryRuns.length > 0 && <Mark tone="plain" icon={FlaskConical} label="Has a dry run" />}
        </div>
      </th>
      {place.verdicts.map(({ verdict }, column) => (
        <td key={column} className="role">
          <Mark {...VERDICTS[verdict]} />
        </td>
      ))}
      <td className="wide-only">
        <div className={rule ? 'terms' : 'muted'}>{rule || (place.isRoot ? 'public' : '–')}</div>
        {terms && <div className="terms muted small">{terms}</div>}
      </td>
    </tr>
  );
}

function Warnings({ of }: { of: Place['warnings'] }) {
  return of.map(({ message, location }, position) => (
    <Notice key={position} tone="warn">
      {message} <code className="muted">{sourceOf(location)}</code>
    </Notice>
  ));
}

function PlaceDetails(place: Place) {
  const { coordinate, type, location, rules, verdicts, limits, cache, dryRuns } = place;
  const lines = (texts: readonly string[]) =>
    texts.length > 0 && texts.map((text, position) => <div key={position}>{text}</div>);
  return (
    <>
      <Warnings of={place.warnings} />
      <Facts
        of={{
          Type: type && <code>{type}</code>,
          Declared: location && <code>{sourceOf(location)}</code>,
          Limits: lines(limits),
          Cache: cache,
          'Dry runs': lines(dryRuns),
        }}
      />
      <Section title={rules.length > 1 ? 'Rules, of which all must hold' : 'Rule'}>
        {rules.length === 0 && (
          <p className="muted">
            {place.isRoot ? 'None: it is public.' : 'None: whoever reaches it may use it.'}
          </p>
        )}
        {rules.map(({ text, on, action, location }, position) => (
          <div key={position}>
            <pre>{text}</pre>
            <p className="muted small caption">
              {action in ACTIONS ? `To ${ACTIONS[action]}` : 'On'} <code>{on}</code>
              {location && ', at '}
              <code>{sourceOf(location)}</code>
            </p>
          </div>
        ))}
      </Section>
      <Section title="Callers">
        <dl className="facts">
          {verdicts.flatMap(({ caller, verdict, condition }, position) => [
            <dt key={`caller ${position}`}>{caller}</dt>,
            <dd key={position}>
              <Badge {...VERDICTS[verdict]} />
              <div className="muted small">{condition}</div>
            </dd>,
          ])}
        </dl>
      </Section>
      <section className="inline">
        <Link className="button" href={addressOf('/refusals', { search: coordinate })}>
          Recent refusals
        </Link>
        <Link className="button" href={addressOf('/explain', { field: coordinate })}>
          Explain a call
        </Link>
      </section>
    </>
  );
}
