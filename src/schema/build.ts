import { isSchema, Kind, print, validateSchema, type DefinitionNode, type GraphQLSchema } from 'graphql';
import { checkRules } from '../auth/checks.js';
import { readRules, type RuleOptions, type Rules } from '../auth/read.js';
import { checkManual, checkRowRules, uncheckedWrites } from '../auth/row-checks.js';
import type { Hints } from '../cache/hints.js';
import { readHints } from '../cache/read.js';
import type { Constraints } from '../constraints/check.js';
import { readConstraints } from '../constraints/read.js';
import type { EntityDefinition } from '../data/entities.js';
import { outlineEntities } from '../data/orm/outline.js';
import { readFederation } from '../federation/read.js';
import { protocolResolvers, replacedResolvers } from '../federation/resolvers.js';
import { guardSubgraph, type Subgraph } from '../federation/subgraph.js';
import { isBuiltSubgraph, supplyFederation, withoutLinkDeclaration } from '../federation/supply.js';
import type { Finders } from '../find/finder.js';
import { readFinders, sizesOf, suppliedResolvers } from '../find/read.js';
import { pagedTypes, type SuppliedTypes } from '../find/supply.js';
import type { Prices } from '../limits/cost/price.js';
import { readPrices } from '../limits/cost/read.js';
import type { FieldLimits } from '../limits/limit.js';
import type { LimiterOptions } from '../limits/options.js';
import { readLimits } from '../limits/read.js';
import { canonical, digest } from '../platform/canonical.js';
import type { AnnotatedSchema } from '../platform/fields.js';
import { messageOf } from '../platform/errors.js';
import { StartupError, type Problem } from '../platform/problems.js';
import type { RoleDefinition } from '../platform/roles.js';
import type { Warning } from '../platform/warnings.js';
import type { UploadOptions } from '../uploads/options.js';
import { implementUpload, withUploadDefined } from '../uploads/scalar.js';
import { annotate, lostDirectives, type DirectiveDefinitions } from './annotations.js';
import { assemble } from './assemble.js';
import { copySchema } from './copy.js';
import { CodeFirstSchema } from './code-first.js';
import { addResolvers, resolverProblems, type NamedResolvers, type ResolverMap } from './resolvers.js';
import { acceptInternalRoles, liveDefinition, readRoles, loadVocabulary, takenNames } from './vocabulary.js';
import { loadSources, problemOf, type Loaded, type NamedTypeDefs } from './sources.js';
import { ambiguousLimits, idleLeafRules, missingResolvers, unenforcedDirectives } from './warnings.js';

export type SchemaTransform = (schema: GraphQLSchema) => GraphQLSchema;

interface SchemaParts {
  readonly root: string;
  readonly schema: GraphQLSchema | undefined;
  readonly typeDefs: readonly NamedTypeDefs[];
  readonly resolvers: readonly NamedResolvers[];
  /** The accounts module, whose part of `typeDefs` and whose resolvers depend on what the project defines. */
  readonly accounts?: {
    fit(all: readonly DefinitionNode[]): Loaded & { readonly resolvers: readonly ResolverMap[] };
  };
  readonly entities: readonly EntityDefinition[];
  readonly roles: Readonly<Record<string, RoleDefinition>> | undefined;
  readonly transforms: readonly SchemaTransform[];
  readonly auth: RuleOptions;
  readonly limits: LimiterOptions | undefined;
  /** An operation's deadline. */
  readonly timeoutMs: number;
  readonly uploads: Required<UploadOptions> | undefined;
  readonly live?: boolean;
}

/** A checked schema, and its directives as plain data. Nothing enforces them until `enforce` has run. */
export interface CheckedSchema extends AnnotatedSchema {
  readonly rules: Rules;
  readonly limits: FieldLimits;
  /** Each `@rateLimit(dryRun: true)`. None of them is in `limits`. */
  readonly dryRunLimits: FieldLimits;
  readonly prices: Prices;
  readonly hints: Hints;
  readonly constraints: Constraints;
  readonly finders: Finders;
  readonly supplied: SuppliedTypes;
  readonly subgraph?: Subgraph;
  readonly uploads: Required<UploadOptions> | undefined;
  /** Whether the schema's `@live` is Gatewright's. */
  readonly hasLive: boolean;
  readonly fingerprint: string;
  readonly warnings: readonly Warning[];
}

function applyTransforms(
  original: GraphQLSchema,
  transforms: readonly SchemaTransform[],
  directives: DirectiveDefinitions,
  problems: Problem[],
): GraphQLSchema {
  const stages: GraphQLSchema[] = [];
  let schema = original;
  for (const [index, transform] of transforms.entries()) {
    stages.push(schema);
    try {
      // Transforms get a copy, so that the original can show what they dropped. Their result is copied too,
      // since enforcing changes resolvers in place.
      const result: unknown = transform(copySchema(schema));
      if (!isSchema(result)) throw new Error('it must return a GraphQLSchema.');
      schema = copySchema(result);
    } catch (error) {
      problems.push({
        message: `A transform failed: ${messageOf(error)}`,
        configPath: ['transforms', index],
      });
    }
  }
  if (stages.length > 0) problems.push(...validateSchema(schema).map(problemOf));
  problems.push(...stages.flatMap((stage) => lostDirectives(stage, schema, directives)));
  return schema;
}

/** Loads and checks the schema. Throws a StartupError that lists every problem that can be found. */
export async function buildCheckedSchema(parts: SchemaParts): Promise<CheckedSchema> {
  const { definitions: sdl, problems: unread } = await loadSources(parts.typeDefs, parts.root);
  // With a file unread, the other checks would only report what it would have defined.
  if (unread.length > 0) throw new StartupError(unread);
  const code = parts.schema && new CodeFirstSchema(parts.schema, sdl, parts.resolvers);
  const written = [...withoutLinkDeclaration(code?.definitions ?? []), ...sdl];
  const accounts = parts.accounts?.fit(written);
  const definitions = accounts?.definitions ?? written;
  const maps = [
    ...(code ? [code.resolvers] : []),
    ...(accounts?.resolvers ?? []).map((map): NamedResolvers => [map, ['accounts', 'resolvers']]),
    ...parts.resolvers,
  ];

  const problems = [...(accounts?.problems ?? [])];
  const warnings: Warning[] = [];
  const noting = <T extends { problems: readonly Problem[]; warnings?: readonly Warning[] }>(step: T): T => {
    problems.push(...step.problems);
    warnings.push(...(step.warnings ?? []));
    return step;
  };

  const { roles } = noting(readRoles(definitions, parts.roles));
  const { vocabulary, ...linked } = noting(supplyFederation(definitions, loadVocabulary(roles, definitions)));
  for (const message of takenNames(definitions, vocabulary))
    if (!problems.some((known) => known.message === message)) problems.push({ message });
  acceptInternalRoles(vocabulary, code?.enumValues.Role);
  const entities = outlineEntities(parts.entities);
  const live = parts.live ? liveDefinition(definitions) : [];
  const complete = [...(parts.uploads ? withUploadDefined(linked.definitions) : linked.definitions), ...live];
  const { schema: bare, declarations, supplied } = noting(assemble(complete, roles, vocabulary, entities));
  if (!bare) throw new StartupError(problems);
  code?.copyExtensions(bare);
  problems.push(...(code?.idleDirectives(bare, vocabulary) ?? []));
  problems.push(...validateSchema(bare).map(problemOf), ...resolverProblems(bare, maps));
  const own = maps.map(([map]) => map);
  const { resolvers } = noting(suppliedResolvers(bare, { supplied, hasFind: vocabulary.has('find') }, own));

  const isSubgraph = linked.isSubgraph || (parts.schema && isBuiltSubgraph(parts.schema, vocabulary));
  const all: NamedResolvers[] = [...maps, [resolvers, ['resolvers']]];
  if (isSubgraph) {
    problems.push(...parts.resolvers.flatMap((map) => replacedResolvers(bare, map)));
    all.push([protocolResolvers(bare), ['resolvers']]);
  }
  const directives = { vocabulary, declarations, isCodeFirst: code !== undefined };
  const schema =
    problems.length === 0
      ? applyTransforms(
          code ? code.addResolvers(bare, all) : addResolvers(bare, all),
          parts.transforms,
          directives,
          problems,
        )
      : bare;
  if (parts.uploads) implementUpload(schema);

  const { source: annotated, unwritten } = noting(annotate(schema, roles, directives));
  const federation = isSubgraph ? noting(readFederation(annotated, own)) : undefined;
  const source = federation?.source ?? annotated;
  const { rules } = noting(readRules(source, parts.auth, parts.entities));
  const { limits, dryRunLimits } = noting(readLimits(source, parts.limits, parts.timeoutMs));
  const { finders } = noting(readFinders(source, entities));
  const { prices } = noting(readPrices(source, sizesOf(finders)));
  const { hints } = noting(readHints(source, pagedTypes(supplied)));
  const { constraints } = noting(await readConstraints(source));
  problems.push(...checkRules({ source, rules, default: parts.auth.default }));
  problems.push(...checkRowRules(rules, parts.entities), ...checkManual(rules, parts.auth.manual));
  const policy = { rules, limits, dryRunLimits, prices, hints };
  const federated =
    federation &&
    noting(
      guardSubgraph(federation, policy, {
        default: parts.auth.default,
        limits: parts.limits,
        ours: vocabulary,
        given: parts.schema ?? bare,
        supplied,
      }),
    );
  warnings.push(...uncheckedWrites(rules));
  if (problems.length > 0) throw new StartupError(problems);

  warnings.push(...missingResolvers(source), ...ambiguousLimits(source), ...idleLeafRules(source));
  if (parts.transforms.length === 0) warnings.push(...unenforcedDirectives(schema, vocabulary));

  const texts = new Set(
    definitions.map((node) => node.loc?.source.body ?? print({ kind: Kind.DOCUMENT, definitions: [node] })),
  );
  if (code) texts.add(canonical(code.enumValues));
  const fingerprint = digest(canonical([[...texts, ...unwritten], parts.roles, parts.auth.default]));
  return {
    ...source,
    ...policy,
    ...federated?.checked,
    constraints,
    finders,
    supplied,
    uploads: parts.uploads,
    hasLive: live.length > 0,
    fingerprint,
    warnings,
  };
}
