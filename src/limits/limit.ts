import type { Field } from '../platform/fields.js';
import type { Scope } from '../platform/scope.js';
import type { ArgumentPath } from './argument-path.js';
import type { AlgorithmName } from './stores/store.js';

/** One `@rateLimit` on one field. */
export interface Limit {
  /** Names the limit's counts in a store. It is the same on every instance, and survives a change of `max`. */
  readonly id: string;
  /** Names it in headers. */
  readonly name: string;
  /** `Type.field` */
  readonly coordinate: string;
  readonly algorithm: AlgorithmName;
  readonly max: number;
  /** As the schema writes it. */
  readonly window: string;
  readonly windowMs: number;
  readonly by: 'CALLER' | 'IP' | 'EVERYONE';
  readonly identityArgs: readonly ArgumentPath[];
  readonly arrayLengthField: ArgumentPath | undefined;
  readonly countsRefusals: boolean;
  readonly message: string | undefined;
}

/** Only fields that have a limit are in it. */
export type FieldLimits = ReadonlyMap<Field, readonly Limit[]>;

/** What one charge left of an allowance. */
export interface Usage {
  readonly name: string;
  readonly max: number;
  readonly windowMs: number;
  readonly remaining: number;
  /** Until `remaining` next grows. */
  readonly resetMs: number;
  readonly refused: boolean;
  /** Seconds until the same call would fit. Only a refused call that can ever fit has it. */
  readonly retryAfter: number | undefined;
}

export interface LimitScope extends Scope {
  readonly usage: Usage[];
}
