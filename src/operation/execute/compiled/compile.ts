import { OperationTypeNode, type ExecutionResult, type GraphQLError } from 'graphql';
import { promiseReduce } from '../../../platform/graphql-internals.js';
import type { Prices } from '../../../limits/cost/price.js';
import { isPromise, type MaybePromise } from '../../../platform/maybe-async.js';
import { executeStep } from './complete.js';
import { generate } from './generate.js';
import { generateStringify, MAX_WRITTEN } from './json.js';
import { Run, type Inputs, type Subject } from './run.js';
import { expand, type Selection } from './steps.js';

/** Of heap, with the text, the bytecode and the machine code that V8 makes of it. */
const BYTES_OF_A_SELECTION = 16_000;
const BYTES_OF_A_STEP = 5500;

export interface Execution {
  readonly result: MaybePromise<ExecutionResult>;
  /** Once there is a result, `bytes` is at least the size of its data. */
  readonly tally: { readonly bytes: number };
  /** As `JSON.stringify`, for the data of a result with no errors. */
  readonly stringify: (data: unknown) => string;
}

export interface Compiled {
  /** The memory that it holds. */
  readonly bytes: number;
  execute(inputs: Inputs): Execution;
}

function executeInTurn({ steps }: Selection, run: Run): unknown {
  // It runs once for a result, so it is not worth generating or counting.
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
export function compile(subject: Subject, prices?: Prices): Compiled | undefined {
  const expanded = expand(subject, prices);
  if (!expanded) return undefined;
  const { root, selections } = expanded;
  // Not the variables, which are one caller's.
  const { schema, fragments, operation } = subject;
  const kept = { schema, fragments, operation };
  if (operation.operation === OperationTypeNode.MUTATION) root.execute = (run) => executeInTurn(root, run);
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
