import { Bar, BarChart, CartesianGrid, ResponsiveContainer, Tooltip, XAxis, YAxis } from 'recharts';
import { number } from '../format.js';

export interface Column {
  readonly label: string;
  /** In the order of `series`. */
  readonly values: readonly [number, number];
}

const COLOURS = ['var(--bar)', 'var(--bar-other)'] as const;
const AXIS = { tickLine: false, axisLine: false, tick: { fill: 'var(--muted)' } };
const compact = new Intl.NumberFormat(undefined, { notation: 'compact' });

/** Two stacked series, the first at the bottom. The arrow keys move its tooltip. */
export function Chart(props: {
  title: string;
  series: readonly [string, string];
  columns: readonly Column[];
}) {
  const { title, series, columns } = props;
  const legend = (values?: Column['values']) =>
    series.map((name, index) => (
      <div key={name}>
        <span className="swatch" style={{ background: COLOURS[index] }} />
        {name} {values && <b>{number(values[index] ?? 0)}</b>}
      </div>
    ));
  return (
    <figure className="stack tight">
      <figcaption className="inline apart">
        <h3>{title}</h3>
        <div className="inline muted small">{legend()}</div>
      </figcaption>
      <div className="chart">
        <ResponsiveContainer>
          <BarChart data={[...columns]} aria-label={title} margin={{ top: 8, right: 0, bottom: 0, left: 0 }}>
            <CartesianGrid vertical={false} stroke="var(--line)" />
            <XAxis dataKey="label" minTickGap={32} {...AXIS} />
            <YAxis
              width={40}
              allowDecimals={false}
              tickFormatter={(value: number) => compact.format(value)}
              {...AXIS}
            />
            <Tooltip
              cursor={{ fill: 'var(--sunken)' }}
              isAnimationActive={false}
              content={({ activeIndex }) => {
                const column = columns[Number(activeIndex ?? -1)];
                return (
                  column && (
                    <div className="card tip" role="status">
                      <b>{column.label}</b>
                      {legend(column.values)}
                    </div>
                  )
                );
              }}
            />
            {series.map((name, index) => (
              <Bar
                key={name}
                name={name}
                dataKey={(column: Column) => column.values[index]}
                stackId="all"
                fill={COLOURS[index]}
                maxBarSize={44}
                isAnimationActive={false}
              />
            ))}
          </BarChart>
        </ResponsiveContainer>
      </div>
    </figure>
  );
}
