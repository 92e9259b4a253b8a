import {
  getVariableValues,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Prices } from '../../../limits/cost/price.js';
import { fragmentsOf, measureText } from '../../document/shape.js';
import type { DocumentStore } from '../../document/store.js';
import type { Plan } from '../../plan/plan.js';
import { compile, type Compiled, type Execution } from './compile.js';
import type { Inputs } from './run.js';

/** A document that is sent once or twice would never repay its compiling. */
const RUNS_BEFORE_COMPILING = 4;
/** One that is expected to cost this much repays it at once. */
const LARGE_ESTIMATE = 10_000;
/** Expansion may go through the whole text for each field. */
const MAX_TOKENS = 4000;
/** Whatever callers send, compiling takes a twentieth of the time at most, after a first 100 ms. */
const REST_FOR_EACH_MS = 20;
const REST_IN_ADVANCE_MS = 100 * REST_FOR_EACH_MS;

/** Its variables are as the caller sent them. */
interface Task extends Inputs {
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
  execute(plan: Plan, task: Task): Execution | undefined {
    const compiled = this.#compiledFor(plan, task);
    const variableValues = compiled && this.#variablesOf(task);
    if (!variableValues) return undefined;
    const { contextValue, rootValue, fieldResolver, readsProperties, plainMeter } = task;
    return compiled.execute({
      variableValues,
      contextValue,
      rootValue,
      fieldResolver,
      readsProperties,
      plainMeter,
    });
  }

  #variablesOf({ operation, variableValues }: Task): Inputs['variableValues'] | undefined {
    const definitions = operation.variableDefinitions;
    return definitions?.length ? getVariableValues(this.schema, definitions, variableValues).coerced : {};
  }

  #compiledFor(plan: Plan, task: Task): Compiled | null {
    const known = this.#plans.get(plan);
    if (typeof known === 'object') return known;
    const runs = known ?? 0;
    if (runs < RUNS_BEFORE_COMPILING && (task.estimate ?? 0) < LARGE_ESTIMATE)
      return (this.#plans.set(plan, runs + 1), null);
    const startedAt = performance.now();
    if (startedAt < this.#restsUntil) return null;
    const compiled = this.#compile(task);
    this.#plans.set(plan, compiled);
    const rest = (performance.now() - startedAt) * REST_FOR_EACH_MS;
    this.#restsUntil = Math.max(this.#restsUntil, startedAt - REST_IN_ADVANCE_MS) + rest;
    return compiled;
  }

  #compile(task: Task): Compiled | null {
    const { schema } = this;
    const { document, operation } = task;
    const variableValues = this.#variablesOf(task);
    if (!variableValues || measureText(document).tokens > MAX_TOKENS) return null;
    const compiled = compile(
      { schema, fragments: fragmentsOf(document), operation, variableValues },
      task.prices,
    );
    return compiled && this.documents.grow(document, compiled.bytes) ? compiled : null;
  }
}
