import {
  execute,
  OperationTypeNode,
  type DocumentNode,
  type ExecutionResult,
  type GraphQLError,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Prices } from '../../../limits/cost/price.js';
import { promiseReduce } from '../../../platform/graphql-internals.js';
import { isPromise, type MaybePromise } from '../../../platform/maybe-async.js';
import { fragmentsOf, measureText } from '../../document/shape.js';
import type { DocumentStore } from '../../document/store.js';
import type { Plan } from '../../plan/plan.js';
import { executeStep } from './complete.js';
import { generate } from './generate.js';
import { generateStringify, MAX_WRITTEN } from './json.js';
import { Run, type Inputs, type OperationInfo } from './run.js';
import { expand, type Selection } from './steps.js';

/** A document that is sent once or twice would never repay its compiling. */
const RUNS_BEFORE_COMPILING = 4;
/** One that is expected to cost this much repays it at once. */
const LARGE_ESTIMATE = 10_000;
/** Expanding fragments may go through the whole document for each field. */
const MAX_TOKENS = 4000;
/** Whatever callers send, compiling takes a twentieth of the time at most, after a first 100 ms. */
const REST_FOR_EACH_MS = 20;
const REST_IN_ADVANCE_MS = 100 * REST_FOR_EACH_MS;

/** The heap that generated code takes: its text, its bytecode and its machine code. */
const BYTES_OF_A_SELECTION = 16_000;
const BYTES_OF_A_STEP = 5500;

/**
 * Tracers such as OpenTelemetry's put their own function in place of graphql-js's `execute`, and would see nothing of
 * compiled code. Not all mark theirs, so graphql-js's is known by one of its messages, which a minifier keeps.
 */
const IS_TRACED = !Function.prototype.toString.call(execute).includes('positional arguments');

interface Execution {
  readonly result: MaybePromise<ExecutionResult>;
  /** Once there is a result, `bytes` is at least the size of its data. */
  readonly tally: { readonly bytes: number };
  /** As `JSON.stringify`, for the data of a result with no errors. */
  readonly stringify: (data: unknown) => string;
}

interface Compiled {
  /** The memory that it holds. */
  readonly bytes: number;
  execute(inputs: Inputs): Execution;
}

function executeSerially({ steps }: Selection, run: Run): unknown {
  // A mutation's root runs once, so it has no generated code, and its result is measured afterwards.
  run.bytes = Infinity;
  return promiseReduce(
    steps,
    (result, step) => {
      const keep = (value: unknown): typeof result => ((result[step.key] = value), result);
      const value = executeStep(run, step, run.inputs.rootValue, undefined);
      return isPromise(value) ? (value.then(keep) as Promise<typeof result>) : keep(value);
    },
    Object.create(null) as Record<string, unknown>,
  );
}

function resultOf(root: Selection, run: Run): MaybePromise<ExecutionResult> {
  const failed = (error: unknown): ExecutionResult => run.resultOf(run.nullify(error as GraphQLError));
  try {
    const data = root.execute!(run, run.inputs.rootValue, undefined);
    if (!isPromise(data)) return run.resultOf(data);
    return data.then((settled) => run.resultOf(settled), failed) as Promise<ExecutionResult>;
  } catch (error) {
    return failed(error);
  }
}

/** Compiles a valid operation, for the fields that these variables switch on. */
export function compile(info: OperationInfo, prices?: Prices): Compiled | undefined {
  const expanded = expand(info, prices);
  if (!expanded) return undefined;
  const { root, selections } = expanded;
  // The variables are one caller's, and must not be kept with the code.
  const { schema, fragments, operation } = info;
  const kept = { schema, fragments, operation };
  if (operation.operation === OperationTypeNode.MUTATION) root.execute = (run) => executeSerially(root, run);
  let bytes = 0;
  for (const selection of selections) {
    selection.execute ??= generate(selection);
    bytes += BYTES_OF_A_SELECTION + BYTES_OF_A_STEP * selection.steps.length;
  }
  const write = operation.operation === OperationTypeNode.QUERY && generateStringify(root, selections);
  return {
    bytes,
    execute(inputs) {
      const run = new Run(kept, inputs);
      const stringify = (data: unknown): string =>
        (write && run.bytes <= MAX_WRITTEN ? write : JSON.stringify)(data);
      return { result: resultOf(root, run), tally: run, stringify };
    },
  };
}

interface ExecutionArgs extends Inputs {
  readonly document: DocumentNode;
  readonly operation: OperationDefinitionNode;
  readonly prices?: Prices;
  /** Its estimated cost. */
  readonly estimate?: number;
}

/** Compiles the plans that repeat. The code lives as long as its plan. */
export class Compiler {
  /** How often a plan has run so far, or its code, or null if it will have none. */
  readonly #plans = new WeakMap<Plan, number | Compiled | null>();
  #restsUntil = -Infinity;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly documents: Pick<DocumentStore, 'grow'>,
  ) {}

  /** Starts nothing, and gives undefined, if graphql-js is to run this one. */
  execute(plan: Plan, args: ExecutionArgs): Execution | undefined {
    return IS_TRACED ? undefined : this.#compiledFor(plan, args)?.execute(args);
  }

  #compiledFor(plan: Plan, args: ExecutionArgs): Compiled | null {
    const known = this.#plans.get(plan);
    if (typeof known === 'object') return known;
    const runs = known ?? 0;
    if (runs < RUNS_BEFORE_COMPILING && (args.estimate ?? 0) < LARGE_ESTIMATE)
      return (this.#plans.set(plan, runs + 1), null);
    const startedAt = performance.now();
    if (startedAt < this.#restsUntil) return null;
    const compiled = this.#compile(args);
    this.#plans.set(plan, compiled);
    const rest = (performance.now() - startedAt) * REST_FOR_EACH_MS;
    this.#restsUntil = Math.max(this.#restsUntil, startedAt - REST_IN_ADVANCE_MS) + rest;
    return compiled;
  }

  #compile(args: ExecutionArgs): Compiled | null {
    const { schema } = this;
    const { document, operation, variableValues } = args;
    if (measureText(document).tokens > MAX_TOKENS) return null;
    const compiled = compile(
      { schema, fragments: fragmentsOf(document), operation, variableValues },
      args.prices,
    );
    return compiled && this.documents.grow(document, compiled.bytes) ? compiled : null;
  }
}
