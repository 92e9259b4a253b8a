import {
  getNamedType,
  getNullableType,
  isListType,
  type FieldNode,
  type GraphQLError,
  type GraphQLInputType,
} from 'graphql';
import { apiError, withoutStack } from '../platform/errors.js';
import type { Args, Field, Transformer } from '../platform/fields.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import { KINDS, requirementOf, type Constraint, type ConstraintName } from './kinds.js';

export interface Check extends Constraint {
  readonly passes: (value: unknown) => boolean;
}

/** An argument or input field that has constraints, or holds something that does. */
export interface ConstrainedInput {
  readonly name: string;
  readonly type: GraphQLInputType;
  readonly checks: readonly Check[];
}

export interface Constraints {
  /** By the fields of object types, with what their interfaces say. */
  readonly fields: ReadonlyMap<Field, readonly ConstrainedInput[]>;
  /** For each input type that leads to a constraint, the fields that do. */
  readonly inputTypes: ReadonlyMap<unknown, readonly ConstrainedInput[]>;
}

/** An entry of `extensions.violations`. All of it comes from the schema, but for the positions in lists. */
export interface Violation {
  readonly path: readonly (string | number)[];
  readonly constraint: ConstraintName;
  readonly limit: number | string;
  readonly message: string;
}

type Violations = readonly Violation[];

const MOST_LISTED = 50;
const MOST_IN_MESSAGE = 3;
/** Shorter text costs less to check again than to remember. */
const SHORT_TEXT = 100;
const NONE: Violations = [];

function passes(check: Check, value: unknown): boolean {
  try {
    return check.passes(value);
  } catch {
    // `validator` throws on half a surrogate pair, and a regular expression may run out of stack.
    return false;
  }
}

function violationOf(check: Check | undefined): Violations {
  if (!check) return NONE;
  return [{ path: [], constraint: check.name, limit: check.limit, message: requirementOf(check) }];
}

/** Adds what was found under a key. It gives false once there is more than can be listed. */
function collect(all: Violation[], key: string | number, found: Violations): boolean {
  for (const violation of found)
    if (all.length <= MOST_LISTED) all.push({ ...violation, path: [key, ...violation.path] });
  return all.length <= MOST_LISTED;
}

/** Checks values for one operation. Thousands of aliases or rows may get one variable, which is checked once. */
export class InputChecker {
  readonly #objects = new Map<ConstrainedInput, WeakMap<object, Violations>>();
  readonly #texts = new Map<ConstrainedInput, Map<string, Violations>>();

  constructor(private readonly inputTypes: Constraints['inputTypes']) {}

  /** Arguments, or the fields of an input object. */
  among(inputs: readonly ConstrainedInput[], values: Args): Violations {
    const all: Violation[] = [];
    for (const input of inputs) {
      const value = Object.hasOwn(values, input.name) ? values[input.name] : undefined;
      if (!collect(all, input.name, this.#ofInput(input, value))) break;
    }
    return all;
  }

  #ofInput(input: ConstrainedInput, value: unknown): Violations {
    // As in graphql-constraint-directive, a list that is not there has no items.
    const items = value ?? [];
    const failed = input.checks.find((check) => KINDS[check.name].target === 'list' && !passes(check, items));
    return failed || items !== value ? violationOf(failed) : this.#once(input, input.type, value);
  }

  #once(input: ConstrainedInput, type: GraphQLInputType, value: unknown): Violations {
    let known: { get(key: never): Violations | undefined; set(key: never, found: Violations): unknown };
    if (typeof value === 'string' && value.length > SHORT_TEXT) {
      known = this.#texts.get(input) ?? this.#texts.set(input, new Map()).get(input)!;
    } else if (typeof value === 'object' && value !== null) {
      known = this.#objects.get(input) ?? this.#objects.set(input, new WeakMap()).get(input)!;
    } else return this.#ofValue(input, type, value);
    let found = known.get(value as never);
    if (!found) known.set(value as never, (found = this.#ofValue(input, type, value)));
    return found;
  }

  #ofValue(input: ConstrainedInput, wrapped: GraphQLInputType, value: unknown): Violations {
    const type = getNullableType(wrapped);
    if (isListType(type)) {
      const all: Violation[] = [];
      // A default that is given in code may be a lone item.
      const items: unknown[] = Array.isArray(value) ? value : value === null ? [] : [value];
      items.every((item, index) => collect(all, index, this.#once(input, type.ofType, item)));
      return all;
    }
    const fields = this.inputTypes.get(getNamedType(type));
    if (fields) return value ? this.among(fields, value as Args) : NONE;
    // Only a list's item can be null here. graphql-constraint-directive takes it for 0, and for no text at all.
    const fails = (check: Check): boolean => {
      const { target } = KINDS[check.name];
      if (target === 'text') return typeof value !== 'string' || !passes(check, value);
      return target === 'number' && !passes(check, value ?? 0);
    };
    return violationOf(input.checks.find(fails));
  }
}

export function describeViolation({ path, message }: Violation): string {
  const steps = path.map((key, at) => (typeof key === 'number' ? `[${key}]` : at === 0 ? key : `.${key}`));
  return `${steps.join('')} ${message}.`;
}

const checkers = new WeakMap<object, InputChecker>();

/** The error for a call whose arguments break a constraint, or undefined if they keep all. */
export function inputRefusal(
  constraints: Constraints,
  { field, node, args }: { field: Field; node: FieldNode | undefined; args: Args },
  scope: object,
): GraphQLError | undefined {
  const inputs = constraints.fields.get(field);
  if (!inputs) return undefined;
  let checker = checkers.get(scope);
  if (!checker) checkers.set(scope, (checker = new InputChecker(constraints.inputTypes)));
  const given = inputs.filter(
    ({ name }) => Object.hasOwn(args, name) || node?.arguments?.some((each) => each.name.value === name),
  );
  const found = checker.among(given, args);
  if (found.length === 0) return undefined;
  const sentences = found.slice(0, MOST_IN_MESSAGE).map(describeViolation);
  if (found.length > MOST_IN_MESSAGE) sentences.push('More is listed in `violations`.');
  return withoutStack(() =>
    apiError('BAD_USER_INPUT', sentences.join(' '), {
      reason: 'CONSTRAINT',
      violations: found.slice(0, MOST_LISTED),
      ...(found.length > MOST_LISTED && { truncated: true }),
    }),
  );
}

interface ConstraintScope extends Scope {
  readonly refusedRoots: ReadonlyMap<string | number, Error>;
}

/** Checks a field's arguments before its resolver runs. */
export function constrainInputs(constraints: Constraints): Transformer<ConstraintScope> {
  return ({ field }, next) => {
    if (!constraints.fields.has(field)) return next;
    return (source, args, context, info) => {
      const scope = context[SCOPE];
      // A root field was checked before execution.
      const refused = scope.isRoot(info)
        ? scope.refusedRoots.get(info.path.key)
        : inputRefusal(constraints, { field, node: info.fieldNodes[0], args }, scope);
      if (refused) throw refused;
      return next(source, args, context, info);
    };
  };
}
