import { apiError } from './errors.js';
import type { Log } from './log.js';
import { describeProblems, StartupError, type Problem } from './problems.js';

/** `strict: true` refuses exactly these. A warning that a later release adds must not join them by itself. */
export type WarningName =
  | 'unguarded-sql'
  | 'hidden-link'
  | 'shadowed-context'
  | 'unchecked-write'
  | 'unenforced-directive'
  | 'missing-resolver'
  | 'missing-property'
  | 'enum-mismatch'
  | 'ambiguous-duration'
  | 'meaningless-key';

/** The warnings added since. `strict` only prints them, so that an upgrade stops no server. */
const LATER_WARNINGS = [
  'column-mismatch',
  'ignored-argument',
  'open-subgraph',
  'shadowed-live',
  'unmatched-entity',
] as const;

/** Something that is accepted, but is ambiguous or not enforced. The message names the cause and the remedy. */
export interface Warning extends Problem {
  readonly warning: WarningName | (typeof LATER_WARNINGS)[number];
}

export type WarningPrinter = (warnings: readonly Problem[]) => void | Promise<void>;

export function printWarnings(warnings: readonly Problem[]): void {
  process.stderr.write(`${describeProblems(warnings)}\n`);
}

/** Prints what start-up or `check` has found. If `strict` refuses any, it throws a StartupError instead. */
export async function reportWarnings(
  warnings: readonly Warning[],
  strict: boolean | undefined,
  print: WarningPrinter = printWarnings,
): Promise<void> {
  if (warnings.length === 0) return;
  const refused = warnings.filter(
    ({ warning }) => strict && !LATER_WARNINGS.some((name) => name === warning),
  );
  const isRefused = refused.length > 0;
  const labelled = (isRefused ? refused : warnings).map(({ warning, message, ...place }) => ({
    ...place,
    message: `${isRefused ? 'Refused by strict' : 'Warning'} (${warning}): ${message}`,
  }));
  if (isRefused) throw new StartupError(labelled);
  await print(labelled);
}

/** The warnings that show only while an operation runs. Each is logged once for its field. */
export class RuntimeWarnings {
  readonly #logged = new Set<string>();

  constructor(
    readonly strict: boolean,
    private readonly log: Log,
  ) {}

  /** `field` is a coordinate from the schema, never a caller's text, so that only so many are remembered. */
  note(warning: WarningName, field: string, message: string): void {
    const key = `${warning} ${field}`;
    if (this.#logged.has(key)) return;
    this.#logged.add(key);
    this.log[this.strict ? 'error' : 'warn']({ warning, field }, message);
  }

  /** Notes it and, under `strict`, throws a refusal. Only the log has the message. */
  raise(warning: WarningName, field: string, message: string): void {
    this.note(warning, field, message);
    if (this.strict)
      throw apiError('FORBIDDEN', `Strict mode refuses ${field} (${warning}). The server's log says why.`);
  }
}
