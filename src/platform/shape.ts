import { z } from 'zod';
import { DURATION_FORM, parseDuration } from './duration.js';
import { suggest } from './problems.js';

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A part of the configuration. Its keys are optional unless listed, and an unknown one gets a suggestion. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  required: readonly (keyof Shape & string)[] = [],
): z.ZodType {
  const known = Object.keys(shape);
  return z.unknown().check(({ value, issues }) => {
    const report = (message: string, path: PropertyKey[]): unknown =>
      issues.push({ code: 'custom', input: value, message, path });
    for (const { message, path } of z.object(shape).partial().safeParse(value).error?.issues ?? [])
      report(message, path);
    if (!isObject(value)) return;
    for (const key of required.filter((each) => value[each] === undefined))
      report('This key is needed.', [key]);
    for (const key of Object.keys(value).filter((each) => !known.includes(each))) {
      report(`Unknown key.${suggest(key, known) || ` The keys here are ${known.join(', ')}.`}`, [key]);
    }
  });
}

export const fn = z.custom((value) => typeof value === 'function', 'Expected a function.');

export const duration = z.custom(
  (value) => typeof value === 'string' && parseDuration(value) !== undefined,
  DURATION_FORM,
);
