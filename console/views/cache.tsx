import { DatabaseZap, SearchX } from 'lucide-react';
import { useAddress } from '../address.js';
import { useAnswer } from '../api.js';
import { minuteTime, number, percent } from '../format.js';
import { CacheDocument, type CacheQuery } from '../operations.generated.js';
import { Chart } from '../ui/chart.js';
import { SearchBox } from '../ui/controls.js';
import { Coordinate, Figures, pageOf, Pager, RowLink, Section, Table } from '../ui/layout.js';
import { Empty, Loaded, Meter, Notice } from '../ui/status.js';

type Report = CacheQuery['cache'];
type Field = Report['fields'][number];

const POLL_MS = 10_000;

const calls = ({ hits, misses }: Field) => hits + misses;
const notStored = (field: Field) => field.notStored.reduce((sum, { count }) => sum + count, 0);

export function Cache() {
  const query = useAnswer(CacheDocument, {}, { refetchInterval: POLL_MS });
  return <Loaded query={query}>{({ cache }) => <Fields {...cache} />}</Loaded>;
}

function Fields({ fields, isShared, isAway }: Report) {
  const { params, withParams, go, replace } = useAddress();
  const { search = '' } = params;
  if (isAway) return <Notice tone="bad">Redis cannot be reached, so the counts cannot be read.</Notice>;
  if (fields.length === 0) {
    return (
      <Empty icon={DatabaseZap} title="No field has a cache hint">
        Put <code>@cacheControl(maxAge: 60)</code> on a query's field, and its hits show here.
      </Empty>
    );
  }
  const found = fields
    .filter(({ coordinate }) => coordinate.toLowerCase().includes(search.trim().toLowerCase()))
    .sort((a, b) => calls(b) - calls(a));
  const selected = found.find(({ coordinate }) => coordinate === params.field) ?? found[0];
  const page = pageOf(found, params.page, selected);

  return (
    <>
      <div className="inline">
        <SearchBox
          label="Search hinted fields"
          value={search}
          onChange={(search) => replace({ search, page: null })}
        />
      </div>
      {!isShared && (
        <Notice>These counts are from this process only. With Redis, they cover every instance.</Notice>
      )}
      {selected ? (
        <>
          <FieldReport {...selected} />
          <div onClick={() => scrollTo(0, 0)}>
            <Table label="Hinted fields">
              <thead>
                <tr>
                  <th>Field</th>
                  <th className="medium-only">Hint</th>
                  <th>Hit rate</th>
                  <th className="number">Hits</th>
                  <th className="number medium-only">Misses</th>
                  <th className="number wide-only">Not stored</th>
                </tr>
              </thead>
              <tbody>
                {page.items.map((field) => (
                  <Row
                    key={field.coordinate}
                    field={field}
                    href={withParams({ field: field.coordinate })}
                    isSelected={field === selected}
                  />
                ))}
              </tbody>
            </Table>
          </div>
          <Pager of={page} onChange={(page) => go({ page })} />
        </>
      ) : (
        <Empty icon={SearchX} title="No hinted field matches" />
      )}
    </>
  );
}

function Row({ field, href, isSelected }: { field: Field; href: string; isSelected: boolean }) {
  return (
    <tr>
      <th scope="row">
        <RowLink href={href} isSelected={isSelected}>
          <Coordinate of={field.coordinate} />
        </RowLink>
      </th>
      <td className="medium-only muted">{field.hint}</td>
      <td>
        <div className="rate">
          {percent(field.hits, calls(field))}
          <Meter part={field.hits} whole={calls(field)} />
        </div>
      </td>
      <td className="number">{number(field.hits)}</td>
      <td className="number medium-only">{number(field.misses)}</td>
      <td className="number wide-only">{number(notStored(field))}</td>
    </tr>
  );
}

function FieldReport(field: Field) {
  const { coordinate, hint, hits, misses, series } = field;
  return (
    <section className="card padded stack" aria-label="The selected field">
      <header>
        <h2>{coordinate}</h2>
        <p className="muted small">Hint: {hint}. The counts are for the last hour.</p>
      </header>
      <Figures
        of={{
          'Hit rate': percent(hits, calls(field)),
          Hits: number(hits),
          Misses: number(misses),
          'Not stored': number(notStored(field)),
        }}
      />
      {calls(field) === 0 ? (
        <p className="muted">No query has asked for it in that time.</p>
      ) : (
        <Chart
          title="Calls a minute"
          series={['Hits', 'Misses']}
          columns={series.map((point) => ({
            label: minuteTime(point.at),
            values: [point.hits, point.misses],
          }))}
        />
      )}
      {field.notStored.length > 0 && (
        <Section title="Why results were not stored">
          <ul>
            {field.notStored.map(({ reason, count }) => (
              <li key={reason}>
                {reason} <span className="muted">× {number(count)}</span>
              </li>
            ))}
          </ul>
        </Section>
      )}
    </section>
  );
}
