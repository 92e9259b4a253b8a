import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert, CircleCheck, Info, LoaderCircle, TriangleAlert, type LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

/** How a verdict shows. Its icon and its word say it too, so nothing rests on colour. */
export interface Look {
  readonly tone: Tone;
  readonly icon: LucideIcon;
  readonly label: string;
}

export function Badge({ tone, icon: Icon, label }: Look) {
  return (
    <span className={`badge ${tone}`}>
      <Icon />
      <span>{label}</span>
    </span>
  );
}

/** A badge with no room for its word. */
export function Mark({ tone, icon: Icon, label }: Look) {
  return (
    <span className={`mark ${tone}`} role="img" aria-label={label}>
      <Icon />
    </span>
  );
}

const NOTICE_ICONS = { good: CircleCheck, warn: TriangleAlert, bad: CircleAlert, plain: Info };

export function Notice({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }) {
  const Icon = NOTICE_ICONS[tone];
  return (
    <div className={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <Icon />
      <div>{children}</div>
    </div>
  );
}

export function Meter({ part, whole, tone }: { part: number; whole: number; tone?: Tone }) {
  return (
    <div className={`meter ${tone ?? ''}`} aria-hidden>
      <div style={{ width: `${whole > 0 ? Math.min(100, (part / whole) * 100) : 0}%` }} />
    </div>
  );
}

export function Empty(props: { icon: LucideIcon; title: string; action?: ReactNode; children?: ReactNode }) {
  return (
    <div className="card state">
      <props.icon />
      <h2>{props.title}</h2>
      <p>{props.children}</p>
      {props.action}
    </div>
  );
}

/** A query's data, or why there is none. Data that could not be refreshed stays, and says so. */
export function Loaded<Data>(props: { query: UseQueryResult<Data>; children: (data: Data) => ReactNode }) {
  const { data, error, refetch } = props.query;
  if (data !== undefined) {
    return (
      <>
        {error && <Notice tone="bad">This may be out of date. {error.message}</Notice>}
        {props.children(data)}
      </>
    );
  }
  if (!error) {
    return (
      <div className="state loading" role="status">
        <LoaderCircle />
        <p>Loading…</p>
      </div>
    );
  }
  const retry = (
    <button className="button" onClick={() => void refetch()}>
      Try again
    </button>
  );
  return (
    <div role="alert">
      <Empty icon={CircleAlert} title="That did not work" action={retry}>
        {error.message}
      </Empty>
    </div>
  );
}
