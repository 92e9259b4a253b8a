import { isObjectType } from 'graphql';
import {
  declarationsOf,
  typesWithFields,
  type Annotated,
  type AnnotatedSchema,
  type DirectiveUse,
  type Field,
} from '../platform/fields.js';
import { placeOf, problemAt, type Problem } from '../platform/problems.js';
import { disagreements, faultsOf, oncePerBucket, type Surroundings, type Written } from './declare/checks.js';
import { configuredProblems } from './declare/configured.js';
import { applyTo, declare, type LimitArgs } from './declare/declaration.js';
import type { FieldLimits, Limit } from './limit.js';
import type { LimiterOptions } from './options.js';

/** Reads every `@rateLimit`, and checks them and the limits of the configuration. */
export function readLimits(
  source: AnnotatedSchema,
  options?: LimiterOptions,
  timeoutMs = Infinity,
): { limits: FieldLimits; dryRunLimits: FieldLimits; problems: Problem[] } {
  const around = { roles: source.roles, keys: Object.keys(options?.keys ?? {}), timeoutMs };
  const problems: Problem[] = [];
  const written = new Map<Annotated, Written[]>();
  const read = (element: Annotated, owner: string, fields: readonly Field[]): void => {
    const uses = source.uses<LimitArgs>('rateLimit', element);
    if (uses.length === 0) return;
    problems.push(...uses.flatMap((use) => problemsOf(use, { ...around, owner, fields })));
    const limits = uses.map(({ args, node }) => ({
      limit: { ...declare(args), place: placeOf(node) },
      owner,
      node,
    }));
    written.set(element, limits);
  };
  for (const type of typesWithFields(source.schema)) {
    const fields: Field[] = Object.values(type.getFields());
    if (isObjectType(type)) read(type, type.name, fields);
    for (const field of fields) read(field, `${type.name}.${field.name}`, [field]);
  }
  const all = [...written.values()].flat();
  const buckets = all.map(({ limit }) => limit.bucket);
  problems.unshift(...configuredProblems(options, around, source.schema, buckets));
  problems.push(...disagreements(all));

  const limits = new Map<Field, Limit[]>();
  const dryRunLimits = new Map<Field, Limit[]>();
  for (const site of source.sites) {
    const { field, coordinate } = site;
    const applying = [site.type, ...declarationsOf(site)].flatMap((element) => written.get(element) ?? []);
    if (applying.length === 0) continue;
    const declared = oncePerBucket(coordinate, applying, problems);
    // Apart, so that a dry run changes no real limit's name or id.
    for (const kept of [limits, dryRunLimits]) {
      const own = declared.filter(({ dryRun }) => dryRun === (kept === dryRunLimits));
      if (own.length > 0)
        kept.set(
          field,
          applyTo(coordinate, own).map((limit) => ({ ...limit, field })),
        );
    }
  }
  return { limits, dryRunLimits, problems };
}

function problemsOf({ args, node }: DirectiveUse<LimitArgs>, around: Surroundings): Problem[] {
  const nodeOf = (name: string) => node.arguments?.find((argument) => argument.name.value === name)?.value;
  // What only a default supplies contradicts neither `key` nor `period`.
  const written = {
    ...args,
    by: nodeOf('by') && args.by,
    ...(args.period && {
      window: nodeOf('window') && args.window,
      algorithm: nodeOf('algorithm') && args.algorithm,
    }),
  };
  return faultsOf(written, around).map(([name, value, remedy]) =>
    problemAt(
      nodeOf(name) ?? node,
      `Invalid ${name} ${JSON.stringify(value)} in @rateLimit on ${around.owner}. ${remedy}`,
    ),
  );
}
