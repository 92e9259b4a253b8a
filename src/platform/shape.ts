import { z } from 'zod';
import { DURATION_FORM, parseDuration } from './duration.js';
import { suggest } from './problems.js';

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

export function oneOrMore(isValid: (value: unknown) => boolean): (value: unknown) => boolean {
  return (value) => (Array.isArray(value) ? value.length > 0 && value.every(isValid) : isValid(value));
}

/** The type of an object with these fields. Each keeps its doc comment, which is what a user's editor shows. */
export type Options<Shape, Required = never> = {
  readonly [Key in keyof Shape as Exclude<Key, Required>]?: z.infer<Shape[Key]>;
} & { readonly [Key in keyof Shape as Extract<Key, Required>]: z.infer<Shape[Key]> };

/** For `satisfies`, where a type is generic and so is written by hand: the shape must then have exactly its keys. */
export type ShapeOf<Type> = { [Key in keyof Type]-?: z.ZodType<Type[Key]> };

/** A part of the configuration. Its keys are optional unless listed, and an unknown one gets a suggestion. */
export function section<Shape extends z.ZodRawShape, Required extends keyof Shape & string = never>(
  shape: Shape,
  required: readonly Required[] = [],
): z.ZodType<Options<Shape, NoInfer<Required>>> {
  const known = Object.keys(shape);
  return z.custom<Options<Shape, NoInfer<Required>>>().check(({ value, issues }: z.core.ParsePayload) => {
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

/** What is wrong with a value that the project's code or a file gave, after the path to it. */
export function firstFault(shape: z.ZodType, value: unknown): string | undefined {
  const [issue] = shape.safeParse(value).error?.issues ?? [];
  return issue && [issue.path.join('.'), issue.message].filter(Boolean).join(': ');
}

/** A union that reports the faults of the form that the value has, and not those of both forms. */
export function either<First, Second>(
  isFirst: (value: unknown) => boolean,
  first: z.ZodType<First>,
  second: z.ZodType<Second>,
): z.ZodType<First | Second> {
  return z.custom<First | Second>().check(({ value, issues }) => {
    for (const { message, path } of (isFirst(value) ? first : second).safeParse(value).error?.issues ?? [])
      issues.push({ code: 'custom', input: value, message, path });
  });
}

export function fnOf<Signature>(): z.ZodType<Signature> {
  return z.custom<Signature>((value) => typeof value === 'function', 'Expected a function.');
}

export const fn = fnOf<unknown>();

/** Only the type is readonly. zod's own `readonly()` would freeze the project's value. */
export function listOf<Item>(item: z.ZodType<Item>): z.ZodType<readonly Item[]> {
  return z.array(item);
}

export const strings = listOf(z.string());

const WHOLE = 'Expected a whole number, 1 or more.';
export const count = z.int(WHOLE).min(1, WHOLE);

export const duration = z.custom<string>(
  (value) => typeof value === 'string' && parseDuration(value) !== undefined,
  DURATION_FORM,
);
