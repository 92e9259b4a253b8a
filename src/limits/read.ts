import { isObjectType } from 'graphql';
import { canonical, digest } from '../platform/canonical.js';
import type { Annotated, AnnotatedSchema, DirectiveUse } from '../platform/directives.js';
import { DURATION_FORM, parseDuration } from '../platform/duration.js';
import { declarationsOf, typesWithFields, type Field } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { hasLength, parsePath, typeAt } from './argument-path.js';
import type { FieldLimits, Limit } from './limit.js';

interface RateLimitArgs {
  readonly max?: number;
  readonly window?: string;
  readonly message?: string;
  readonly identityArgs?: readonly string[];
  readonly arrayLengthField?: string;
  readonly uncountRejected?: boolean;
  readonly by?: Limit['by'];
}

/** A directive as it is written, before it is applied to a field. */
type Declared = Omit<Limit, 'id' | 'name' | 'coordinate'>;

export function readLimits(source: AnnotatedSchema): { limits: FieldLimits; problems: Problem[] } {
  const problems: Problem[] = [];
  const declared = new Map<Annotated, Declared[]>();
  const read = (element: Annotated, owner: string, fields: readonly Field[]): void => {
    const uses = source.uses<RateLimitArgs>('rateLimit', element);
    if (uses.length === 0) return;
    declared.set(
      element,
      uses.map((use) => readUse(use, owner, fields, problems)),
    );
  };
  for (const type of typesWithFields(source.schema)) {
    const fields: Field[] = Object.values(type.getFields());
    if (isObjectType(type)) read(type, type.name, fields);
    for (const field of fields) read(field, `${type.name}.${field.name}`, [field]);
  }

  const limits = new Map<Field, Limit[]>();
  for (const site of source.sites) {
    const applying = [site.type, ...declarationsOf(site)].flatMap((element) => declared.get(element) ?? []);
    if (applying.length > 0) limits.set(site.field, applyTo(site.coordinate, applying));
  }
  return { limits, problems };
}

function readUse(
  { args, node }: DirectiveUse<RateLimitArgs>,
  owner: string,
  fields: readonly Field[],
  problems: Problem[],
): Declared {
  const report = (name: keyof RateLimitArgs, value: unknown, remedy: string): void => {
    const at = node.arguments?.find((argument) => argument.name.value === name)?.value ?? node;
    problems.push(
      problemAt(at, `Invalid ${name} ${JSON.stringify(value)} in @rateLimit on ${owner}. ${remedy}`),
    );
  };

  const max = args.max ?? 5;
  if (max < 0) report('max', max, 'Write a number of calls, or 0 to refuse every call.');

  const window = args.window ?? '60s';
  const windowMs = parseDuration(window) ?? 0;
  if (windowMs === 0) report('window', window, DURATION_FORM);

  const identityArgs = (args.identityArgs ?? []).map((text) => {
    const path = parsePath(text);
    const type = typeAt(owner, fields, path);
    if (typeof type === 'string') report('identityArgs', text, type);
    return path;
  });

  const counted = args.arrayLengthField;
  const arrayLengthField = typeof counted === 'string' ? parsePath(counted) : undefined;
  if (arrayLengthField) {
    const type = typeAt(owner, fields, arrayLengthField);
    if (typeof type === 'string') report('arrayLengthField', counted, type);
    else if (!hasLength(type))
      report('arrayLengthField', counted, `${String(type)} has no length. Name a list.`);
  }

  return {
    algorithm: 'SLIDING_WINDOW',
    max,
    window: window.trim(),
    windowMs,
    by: args.by ?? 'CALLER',
    identityArgs: identityArgs.sort(),
    arrayLengthField,
    countsRefusals: args.uncountRejected === false,
    message: args.message || undefined,
  };
}

/** Sorted, so that the order in which directives are written changes no id, name or message. */
function applyTo(coordinate: string, declared: readonly Declared[]): Limit[] {
  const sorted = declared.toSorted(
    (a, b) => a.windowMs - b.windowMs || a.max - b.max || (canonical(a) < canonical(b) ? -1 : 1),
  );
  const seen: string[] = [];
  return sorted.map((limit, index) => {
    const { algorithm, windowMs, by, identityArgs, arrayLengthField } = limit;
    const counts = canonical([coordinate, algorithm, windowMs, by, identityArgs, arrayLengthField]);
    // Two limits that count the same thing still keep a count each.
    const twins = seen.filter((other) => other === counts).length;
    seen.push(counts);
    const name = index === 0 ? coordinate : `${coordinate}-${index + 1}`;
    return { ...limit, id: digest(`${counts}${twins}`), name, coordinate };
  });
}
