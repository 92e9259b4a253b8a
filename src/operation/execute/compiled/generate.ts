import { compileFunction } from 'node:vm';
import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLID,
  GraphQLInt,
  GraphQLString,
  locatedError,
  TypeNameMetaFieldDef,
} from 'graphql';
import { setOwn } from '../../../platform/set-own.js';
import { READ_AS } from '../../context/route.js';
import { BYTES_AROUND_A_VALUE } from '../size/bytes.js';
import { completePlain, completeProperty, executeStep } from './complete.js';
import { pathOf } from './run.js';
import type { Selection, Step } from './steps.js';

type Execute = NonNullable<Selection['execute']>;

const UNLESS_STRING = "if (typeof value === 'string') bytes += value.length; else";

/** For each built-in scalar, an `if` that skips the next block for a value that serialises as itself. */
const UNLESS_SERIALIZED = new Map<unknown, string>([
  [GraphQLString, UNLESS_STRING],
  [GraphQLID, UNLESS_STRING],
  [GraphQLInt, "if (typeof value !== 'number' || (value | 0) !== value)"],
  [GraphQLFloat, 'if (!Number.isFinite(value))'],
  [GraphQLBoolean, "if (typeof value !== 'boolean')"],
]);

/** A property access is fast only with V8's interned copy of the key, and a slice of the document's text is not that. */
function interned(key: string): string | undefined {
  return Object.keys({ [key]: true })[0];
}

function whenSettled(result: Record<string, unknown>, pending: readonly string[]): Promise<unknown> {
  return Promise.all(pending.map((key) => result[key])).then((values) => {
    pending.forEach((key, index) => (result[key] = values[index]));
    return result;
  });
}

/** As in graphql-js, an error that spreads upwards waits for the fields that started before it. */
function failAfter(work: Promise<unknown>, error: unknown): Promise<unknown> {
  return work.finally(() => {
    throw error;
  });
}

/** A resolver that returns an error fails as one that throws it. */
function asError(thrown: unknown): unknown {
  return thrown instanceof Error ? thrown : locatedError(thrown, undefined).originalError;
}

const RUNTIME = {
  asError,
  completePlain,
  completeProperty,
  executeStep,
  failAfter,
  pathOf,
  READ_AS,
  setOwn,
  whenSettled,
};

/** Runs `code` with these values, and with each step and its key as `step0`, `key0` and so on. */
export function evaluate<T>(steps: readonly Step[], values: object, code: string): T {
  const given = { steps, interned, Object, ...values };
  const names = steps.map((_, at) => `const step${at} = steps[${at}], key${at} = interned(step${at}.key);`);
  const text = `'use strict'; ${names.join(' ')} ${code}`;
  const make = compileFunction(text, Object.keys(given), { filename: 'gatewright:compiled' });
  return (make as (...values: unknown[]) => T)(...Object.values(given));
}

function valueCode({ field, shape, plain }: Step, at: number): string {
  if (field === TypeNameMetaFieldDef) return `value = step${at}.parentType.name; bytes += value.length;`;
  const noted = `if (typeof value?.then === 'function') (pending ??= []).push(key${at});`;
  const general = `value = executeStep(run, step${at}, source, path); ${noted}`;
  if (!plain && (field.resolve || field.args.length > 0)) return general;
  // Apollo Server wraps every field when a plugin first has a field hook, which may be later than this.
  const mayRead = `readsProperties && step${at}.field.resolve === step${at}.resolve`;
  const read = `value = source[${JSON.stringify(field.name)}];`;
  if (plain)
    return `if (${mayRead} && source[READ_AS] === undefined && (meter = run.inputs.plainMeter?.())) {
      try { ${read} } catch (error) { value = asError(error); }
      value = completePlain(run, step${at}, source, path, value, meter); ${noted}
    } else { ${general} }`;
  return `if (${mayRead}) {
    try {
      ${read}
      ${UNLESS_SERIALIZED.get(shape.of) ?? ''} { value = completeProperty(run, step${at}, source, path, value); ${noted} }
    } catch (error) {
      value = run.fail(error, step${at}, step${at}.shape, pathOf(step${at}, path));
    }
  } else { ${general} }`;
}

function stepCode(step: Step, at: number): string {
  const store =
    step.key in Object.prototype ? `setOwn(result, key${at}, value);` : `result[key${at}] = value;`;
  return `${valueCode(step, at)}\n${store}`;
}

/**
 * One function for each selection, so that V8 sees one kind of object at each read and each write. The only names in
 * its text are those of the schema's fields. Aliases, arguments and all else that a caller wrote reach it as values.
 */
export function generate({ steps }: Selection): Execute {
  const bytes = steps.reduce((sum, { key }) => sum + key.length + 2 * BYTES_AROUND_A_VALUE, 0);
  const code = `
    function Result() {}
    Result.prototype = Object.prototype;
    return (function executeSelection(run, source, path) {
      const readsProperties = run.readsProperties && typeof source === 'object' && source !== null;
      const result = new Result();
      let value, pending, meter, bytes = ${bytes};
      try {
        ${steps.map(stepCode).join('\n')}
      } catch (error) {
        if (pending === undefined) throw error;
        return failAfter(whenSettled(result, pending), error);
      }
      run.bytes += bytes;
      return pending === undefined ? result : whenSettled(result, pending);
    });`;
  return evaluate(steps, RUNTIME, code);
}
