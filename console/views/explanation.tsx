import type { Explanation } from 'gatewright';
import { Check, Contrast, Diamond, FlaskConical, X } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { Link } from 'wouter';
import { addressOf } from '../address.js';
import { count, duration, number, sourceOf } from '../format.js';
import { Facts, Figures, pageOf, Pager, Section } from '../ui/layout.js';
import { Badge, Mark, Notice, type Look } from '../ui/status.js';

export type { Explanation };

type Field = Explanation['fields'][number];
type Verdict = Explanation['verdict'];

const VERDICTS: Record<Verdict, Look & { summary: string }> = {
  allowed: { tone: 'good', icon: Check, label: 'Allowed', summary: 'Every field is allowed' },
  depends: {
    tone: 'warn',
    icon: Diamond,
    label: 'Depends',
    summary: 'A row, a policy or a key function decides',
  },
  partial: {
    tone: 'warn',
    icon: Contrast,
    label: 'Partial',
    summary: 'It runs, but some fields are refused',
  },
  refused: { tone: 'bad', icon: X, label: 'Refused', summary: 'Nothing runs' },
};

const DEEPEST_INDENT = 8;

function filterWords(filter: NonNullable<Field['rowFilter']>, isNested = false): string {
  if (typeof filter === 'boolean') return filter ? 'all rows' : 'no rows';
  if ('path' in filter) {
    const values = filter.in.map((value) => JSON.stringify(value)).join(', ');
    return filter.in.length === 1 ? `${filter.path} = ${values}` : `${filter.path} in (${values})`;
  }
  const [parts, joint] = 'and' in filter ? [filter.and, ' and '] : [filter.or, ' or '];
  const words = parts.map((part) => filterWords(part, true)).join(joint);
  return isNested ? `(${words})` : words;
}

export function Verdicts({ verdict, errors, fields, limits, cost, cache }: Explanation) {
  const [asked, ask] = useState<string>();
  const page = pageOf(fields, asked);
  return (
    <>
      <section className="card padded stack" aria-label="Verdict" aria-live="polite">
        <div className="inline">
          <Badge {...VERDICTS[verdict]} />
          <h2>{VERDICTS[verdict].summary}</h2>
        </div>
        {errors.map(({ message, locations }, position) => (
          <Notice key={position} tone="bad">
            {message} {locations?.[0] && <span className="muted">Line {locations[0].line}.</span>}
          </Notice>
        ))}
        {errors.length === 0 && (
          <Figures
            of={{
              Fields: number(fields.length),
              Refused: number(fields.filter((field) => field.verdict === 'refused').length),
              Cost: number(cost),
              [cache.maxAge > 0 ? `Cache, ${cache.scope.toLowerCase()}` : 'Cache']:
                cache.maxAge > 0 ? duration(cache.maxAge) : 'None',
            }}
          />
        )}
        {errors.length === 0 && cache.reason && <p className="muted small">Not cached. {cache.reason}</p>}
        {limits.length > 0 && (
          <Section title="Limits on the whole operation">
            <Limits of={limits} />
          </Section>
        )}
      </section>
      {fields.length > 0 && (
        <ul className="card verdicts" aria-label="Fields">
          {page.items.map((field, position) => (
            <FieldVerdict key={position} {...field} />
          ))}
        </ul>
      )}
      <Pager of={page} onChange={ask} />
    </>
  );
}

function Condition(props: { verdict: Verdict; dryRun?: true; children: ReactNode }) {
  const { icon: Icon, tone, label } = VERDICTS[props.verdict];
  return (
    <div className={`condition ${tone}`}>
      <Icon role="img" aria-label={label} />
      <div>
        {props.dryRun && <Badge tone="plain" icon={FlaskConical} label="Dry run" />} {props.children}
      </div>
    </div>
  );
}

function Limits({ of }: { of: Explanation['limits'] }) {
  return of.map(({ text, max, units, verdict, dryRun }, position) => (
    <Condition key={position} {...{ verdict, dryRun }}>
      {text}{' '}
      <span className="muted">
        · {max === undefined ? 'exempt' : `takes ${count(units, 'unit')} of ${number(max)}`}
      </span>
    </Condition>
  ));
}

function FieldVerdict(field: Field) {
  const { path, coordinate, verdict, reason, rules, rowFilter, violations, limits, cost, cache } = field;
  const hint = [cache.maxAge ? duration(cache.maxAge) : '', cache.scope === 'PRIVATE' ? 'private' : '']
    .filter(Boolean)
    .join(', ');
  const facts = {
    Reason: reason,
    Rules:
      rules.length > 0 &&
      rules.map((rule, position) => (
        <Condition key={position} {...rule}>
          {rule.text} <code className="muted">{sourceOf(rule)}</code>
          {rule.reason && !reason?.includes(rule.reason) && <div className="muted">{rule.reason}</div>}
        </Condition>
      )),
    Rows: rowFilter !== undefined && <code>{filterWords(rowFilter)}</code>,
    Arguments: violations.filter((violation) => violation !== reason).join(' '),
    Limits: limits.length > 0 && <Limits of={limits} />,
    Cache: hint,
  };
  return (
    <li>
      <div className="stack tight" style={{ marginLeft: Math.min(path.length - 1, DEEPEST_INDENT) * 16 }}>
        <div className="inline">
          <Mark {...VERDICTS[verdict]} />
          <code className="type-row">{path.at(-1)}</code>
          <Link className="muted" href={addressOf('/access', { place: coordinate })}>
            <code>{coordinate}</code>
          </Link>
          {cost > 0 && <span className="muted small last">cost {number(cost)}</span>}
        </div>
        {Object.values(facts).some(Boolean) && <Facts of={facts} />}
      </div>
    </li>
  );
}
