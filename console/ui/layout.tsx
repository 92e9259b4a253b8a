import { ChevronLeft, ChevronRight, X } from 'lucide-react';
import { Fragment, useEffect, useRef, type KeyboardEvent, type ReactNode } from 'react';
import { Link } from 'wouter';
import { number } from '../format.js';

/** A side panel for the selected row. Give it the row's key: it takes the focus, and gives it back on closing. */
export function Detail(props: { title: ReactNode; onClose: () => void; children: ReactNode }) {
  const panel = useRef<HTMLElement>(null);
  useEffect(() => {
    const row = document.querySelector<HTMLElement>('.row-link[aria-current]');
    row?.scrollIntoView({ block: 'nearest' });
    panel.current?.focus();
    return () => {
      if (document.activeElement === document.body) row?.focus();
    };
  }, []);
  return (
    <aside
      ref={panel}
      className="card padded stack detail"
      aria-label="Details"
      tabIndex={-1}
      onKeyDown={(event) => event.key === 'Escape' && props.onClose()}
    >
      <header>
        <h2>{props.title}</h2>
        <button className="button quiet" aria-label="Close details" onClick={props.onClose}>
          <X />
        </button>
      </header>
      {props.children}
    </aside>
  );
}

export function Section({ title, children }: { title: string; children: ReactNode }) {
  return (
    <section className="stack tight">
      <h3>{title}</h3>
      {children}
    </section>
  );
}

/** Labels and values. One with no value is left out. */
export function Facts({ of }: { of: Readonly<Record<string, ReactNode>> }) {
  return (
    <dl className="facts">
      {Object.entries(of)
        .filter(([, value]) => Boolean(value) || value === 0)
        .map(([label, value]) => (
          <Fragment key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </Fragment>
        ))}
    </dl>
  );
}

export function Figures({ of }: { of: Readonly<Record<string, ReactNode>> }) {
  return (
    <dl className="figures">
      {Object.entries(of).map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** `Type.field`, with the field standing out. A long one breaks at the dot. */
export function Coordinate({ of }: { of: string }) {
  const dot = of.indexOf('.');
  if (dot < 0) return <code className="type-row">{of}</code>;
  return (
    <code>
      <span className="muted">{of.slice(0, dot + 1)}</span>
      <wbr />
      {of.slice(dot + 1)}
    </code>
  );
}

const STEPS: Readonly<Record<string, number>> = { ArrowDown: 1, ArrowUp: -1 };

function moveAmongRows(event: KeyboardEvent<HTMLElement>) {
  const step = STEPS[event.key];
  if (!step) return;
  const links = [...event.currentTarget.querySelectorAll<HTMLElement>('.row-link')];
  const next = links[links.findIndex((link) => link === event.target) + step];
  if (!next) return;
  event.preventDefault();
  next.focus();
}

/** The arrow keys move among its `RowLink`s. */
export function Table({ label, children }: { label: string; children: ReactNode }) {
  return (
    <div className="card table" onKeyDown={moveAmongRows}>
      <table aria-label={label}>{children}</table>
    </div>
  );
}

export function RowLink(props: { href: string; isSelected: boolean; children: ReactNode }) {
  return (
    <Link className="row-link" href={props.href} aria-current={props.isSelected || undefined}>
      {props.children}
    </Link>
  );
}

const PAGE_SIZE = 50;

/** One page of a long list, so that the document stays small. With no page asked for, the one that holds `wanted`. */
export function pageOf<Item>(items: readonly Item[], asked: string | undefined, wanted?: Item) {
  const last = Math.max(1, Math.ceil(items.length / PAGE_SIZE));
  const holding = wanted === undefined ? 1 : Math.floor(items.indexOf(wanted) / PAGE_SIZE) + 1;
  const page = Math.min(last, Math.max(1, Math.trunc(Number(asked)) || holding));
  const start = (page - 1) * PAGE_SIZE;
  return { page, last, start, total: items.length, items: items.slice(start, start + PAGE_SIZE) };
}

export function Pager(props: { of: ReturnType<typeof pageOf>; onChange: (page: string) => void }) {
  const { page, last, start, total, items } = props.of;
  if (last === 1) return null;
  function turn(to: number) {
    props.onChange(String(to));
    scrollTo(0, 0);
  }
  return (
    <nav className="inline apart" aria-label="Pages">
      <span className="muted small" role="status">
        {number(start + 1)}–{number(start + items.length)} of {number(total)}
      </span>
      <div className="inline">
        <button className="button" disabled={page === 1} onClick={() => turn(page - 1)}>
          <ChevronLeft /> Previous
        </button>
        <button className="button" disabled={page === last} onClick={() => turn(page + 1)}>
          Next <ChevronRight />
        </button>
      </div>
    </nav>
  );
}
