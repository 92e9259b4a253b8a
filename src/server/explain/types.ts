// What `server.explain` gives. It is public, and all of it is plain JSON.
import type { DocumentNode, GraphQLFormattedError } from 'graphql';
import type { RowFilter } from '../../auth/questions.js';
import type { ExecuteOptions } from '../../transports/direct.js';

/** `depends`: only a row, a policy or a key function can decide. */
export type Verdict = 'allowed' | 'refused' | 'depends';

export interface ExplainedRule {
  /** Where it is written: a type, `Type.field`, `Type.field(argument:)` or an input field. */
  readonly coordinate: string;
  /** As `check` and the descriptions put it, such as `role ADMIN or owner author`. */
  readonly text: string;
  /** Left out for a rule that is in no file, such as the default's. */
  readonly file?: string;
  readonly line?: number;
  readonly verdict: Verdict;
  /** Unless it is allowed: the condition that fails, or what would decide. */
  readonly reason?: string;
  /** Its verdict is only logged, and is no part of the field's. */
  readonly dryRun?: true;
}

export interface ExplainedLimit {
  /** As in the `RateLimit` header. */
  readonly name: string;
  /** As `check` puts it, such as `10 per 1m, 100 for PRO`. */
  readonly text: string;
  /** The allowance in this viewer's tier. Left out if they are exempt. */
  readonly max?: number;
  /** What one call takes from it. */
  readonly units: number;
  /** For an allowance of which nothing is spent. With a key function, which may give another `max`, it `depends`. */
  readonly verdict: Verdict;
  readonly dryRun?: true;
}

export interface ExplainedCache {
  /** In seconds, as in the `Cache-Control` header. */
  readonly maxAge: number;
  /** In seconds, after `maxAge`. Left out if the response may not be served stale. */
  readonly staleWhileRevalidate?: number;
  readonly scope: 'PUBLIC' | 'PRIVATE';
  /** Why the server does not store the result. Left out if it does. */
  readonly reason?: string;
}

export interface ExplainedField {
  /** Its keys in the response, with no positions in lists. */
  readonly path: readonly string[];
  /** `Type.field`. Under an interface or a union, each possible type has an entry of its own. */
  readonly coordinate: string;
  /** For a call that is reached. A list that only leaves rows out is `allowed`. */
  readonly verdict: Verdict;
  /** Unless it is allowed: why, in a sentence. */
  readonly reason?: string;
  /** Its own, those of the inputs that are supplied, and those of the type that it gives. */
  readonly rules: readonly ExplainedRule[];
  /** The rows that this viewer may read, if the type that it gives has rules. A policy may leave out more. */
  readonly rowFilter?: RowFilter;
  /** The constraints that its arguments fail, each as a sentence. */
  readonly violations: readonly string[];
  readonly limits: readonly ExplainedLimit[];
  /** The estimate for one call, with everything selected below it. */
  readonly cost: number;
  /** What the field does to the response's policy. With no `maxAge` it keeps its parent's. */
  readonly cache: Partial<Pick<ExplainedCache, 'maxAge' | 'staleWhileRevalidate' | 'scope'>>;
}

export interface Explanation {
  /** `refused`: nothing runs. `partial`: it runs, and some field is refused. */
  readonly verdict: Verdict | 'partial';
  /** Why the operation is refused before any rule is asked: it is invalid, or over an input limit. */
  readonly errors: readonly GraphQLFormattedError[];
  /** In the order of the response, each before those below it. Nothing is listed below one that is refused. */
  readonly fields: readonly ExplainedField[];
  /** Those of `limits.default` and `limits.budget` that count this operation. */
  readonly limits: readonly ExplainedLimit[];
  /** The estimate that a budget is charged. Root fields that are refused are not in it. */
  readonly cost: number;
  /** If every field is reached and succeeds, and no resolver or plugin changes it. */
  readonly cache: ExplainedCache;
}

/** With no `viewer`, the caller is anonymous. */
export type ExplainOptions = Pick<ExecuteOptions, 'viewer' | 'variables' | 'operationName'>;

export type Explain = (document: string | DocumentNode, options?: ExplainOptions) => Promise<Explanation>;
