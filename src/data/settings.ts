import { z } from 'zod';
import { parseDuration } from '../platform/duration.js';
import { duration, section } from '../platform/shape.js';
import { DEADLINES, type Bounds } from './drivers/dialect.js';
import { ormShape } from './orm-options.js';

/** Well below the 24 days at which Node's timers and PostgreSQL's settings overflow. */
const DAY = 86_400_000;

const timeout = duration.refine(
  (text) => (parseDuration(text) ?? 0) <= DAY,
  'A time-out is at most one day.',
);

export const databaseShape = section({
  /** The most connections that one instance holds to PostgreSQL. Default 10. SQLite always has one. */
  poolSize: z.custom<number>(
    (size) => Number.isSafeInteger(size) && Number(size) > 0,
    'Expected a whole number, 1 or more.',
  ),
  /** How long a statement waits for a free connection. Default `"10s"`. */
  poolTimeout: timeout,
  /** How long PostgreSQL may run one statement of a request. Default `"30s"`. */
  statementTimeout: timeout,
  /** How long a transaction may stay open before it is rolled back. Default `"60s"`. */
  transactionTimeout: timeout,
  /** MikroORM's own options. Start-up refuses, with its remedy, each that would undo what Gatewright enforces. */
  orm: ormShape,
});

/** The configuration's `database` key. A wait that passes its time-out fails with `SERVICE_UNAVAILABLE`. */
export interface DatabaseSettings extends z.infer<typeof databaseShape> {}

export function boundsOf(settings: DatabaseSettings = {}): Bounds {
  return {
    poolSize: settings.poolSize ?? 10,
    poolTimeout: parseDuration(settings.poolTimeout ?? '') ?? DEADLINES.turn,
    statementTimeout: parseDuration(settings.statementTimeout ?? '') ?? DEADLINES.statement,
    transactionTimeout: parseDuration(settings.transactionTimeout ?? '') ?? DEADLINES.transaction,
  };
}
