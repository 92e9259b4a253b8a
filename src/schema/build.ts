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
import type { RoleDefinition, Roles } from '../platform/roles.js';
import type { Warning } from '../platform/warnings.js';
import type { UploadOptions } from '../uploads/options.js';
import { implementUpload, withUploadDefined } from '../uploads/scalar.js';
import { annotate, lostDirectives, type DirectiveDefinitions } from './annotations.js';
import { assemble } from './assemble.js';
import { copySchema } from './copy.js';
import { CodeFirstSchema } from './code-first.js';
import { addResolvers, resolverProblems, type NamedResolvers, type ResolverMap } from './resolvers.js';
import { acceptInternalRoles, liveDefinition, readRoles, loadVocabulary } from './vocabulary.js';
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

/** What the steps have found wrong. They go on after a problem, so that one start lists them all. */
class Findings {
  readonly problems: Problem[] = [];
  readonly warnings: Warning[] = [];

  /** Keeps a step's problems and warnings, and gives its result. */
  of<T extends { problems: readonly Problem[]; warnings?: readonly Warning[] }>(step: T): T {
    this.problems.push(...step.problems);
    this.warnings.push(...(step.warnings ?? []));
    return step;
  }
}

/** What the project wrote, in SDL and in code alike. */
interface Written {
  readonly definitions: readonly DefinitionNode[];
  readonly maps: readonly NamedResolvers[];
  readonly code: CodeFirstSchema | undefined;
}

async function load(parts: SchemaParts, found: Findings): Promise<Written> {
  const { definitions: sdl, problems } = await loadSources(parts.typeDefs, parts.root);
  // With a file unread, the other checks would only report what it would have defined.
  if (problems.length > 0) throw new StartupError(problems);
  const code = parts.schema && new CodeFirstSchema(parts.schema, sdl, parts.resolvers);
  const definitions = [...withoutLinkDeclaration(code?.definitions ?? []), ...sdl];
  const accounts = parts.accounts && found.of(parts.accounts.fit(definitions));
  const maps = [
    ...(code ? [code.resolvers] : []),
    ...(accounts?.resolvers ?? []).map((map): NamedResolvers => [map, ['accounts', 'resolvers']]),
    ...parts.resolvers,
  ];
  return { definitions: accounts?.definitions ?? definitions, maps, code };
}

/** The project's types with those that Gatewright supplies, before any resolver or transform. */
interface BareSchema {
  readonly schema: GraphQLSchema;
  readonly roles: Roles;
  readonly directives: DirectiveDefinitions;
  readonly entities: ReturnType<typeof outlineEntities>;
  readonly supplied: SuppliedTypes;
  readonly isSubgraph: boolean;
  readonly hasLive: boolean;
}

function buildBare(parts: SchemaParts, { definitions, code }: Written, found: Findings): BareSchema {
  const { roles } = found.of(readRoles(definitions, parts.roles));
  const { vocabulary, ...linked } = found.of(
    supplyFederation(definitions, loadVocabulary(roles, definitions)),
  );
  acceptInternalRoles(vocabulary, code?.enumValues.Role);
  const entities = outlineEntities(parts.entities);
  const live = parts.live ? liveDefinition(definitions) : [];
  const complete = [...(parts.uploads ? withUploadDefined(linked.definitions) : linked.definitions), ...live];
  const { schema, declarations, supplied } = found.of(assemble(complete, roles, vocabulary, entities));
  if (!schema) throw new StartupError(found.problems);
  code?.copyExtensions(schema);
  found.problems.push(
    ...(code?.idleDirectives(schema, vocabulary) ?? []),
    ...validateSchema(schema).map(problemOf),
  );
  return {
    schema,
    roles,
    directives: { vocabulary, declarations, isCodeFirst: code !== undefined },
    entities,
    supplied,
    isSubgraph:
      linked.isSubgraph || (parts.schema !== undefined && isBuiltSubgraph(parts.schema, vocabulary)),
    hasLive: live.length > 0,
  };
}

/** Adds the resolvers, and runs the transforms. After any problem it gives the bare schema, for the checks that remain. */
function makeExecutable(
  parts: SchemaParts,
  { maps, code }: Written,
  { schema: bare, directives, supplied, isSubgraph }: BareSchema,
  found: Findings,
): GraphQLSchema {
  const { problems } = found;
  problems.push(...resolverProblems(bare, maps));
  const hasFind = directives.vocabulary.has('find');
  const own = maps.map(([map]) => map);
  const { resolvers } = found.of(suppliedResolvers(bare, { supplied, hasFind }, own));
  const all: NamedResolvers[] = [...maps, [resolvers, ['resolvers']]];
  if (isSubgraph) {
    problems.push(...parts.resolvers.flatMap((map) => replacedResolvers(bare, map)));
    all.push([protocolResolvers(bare), ['resolvers']]);
  }
  if (problems.length > 0) return bare;
  const schema = code ? code.addResolvers(bare, all) : addResolvers(bare, all);
  return applyTransforms(schema, parts.transforms, directives, problems);
}

/** Turns each of our directives into plain data, and checks it. */
async function readDirectives(
  parts: SchemaParts,
  { maps }: Written,
  bare: BareSchema,
  annotated: AnnotatedSchema,
  found: Findings,
) {
  const { auth, entities } = parts;
  const { supplied } = bare;
  const own = maps.map(([map]) => map);
  const federation = bare.isSubgraph ? found.of(readFederation(annotated, own)) : undefined;
  const source = federation?.source ?? annotated;
  const { rules } = found.of(readRules(source, auth, entities));
  const { limits, dryRunLimits } = found.of(readLimits(source, parts.limits, parts.timeoutMs));
  const { finders } = found.of(readFinders(source, bare.entities));
  const { prices } = found.of(readPrices(source, sizesOf(finders)));
  const { hints } = found.of(readHints(source, pagedTypes(supplied)));
  const { constraints } = found.of(await readConstraints(source));
  found.problems.push(
    ...checkRules({ source, rules, default: auth.default }),
    ...checkRowRules(rules, entities),
    ...checkManual(rules, auth.manual),
  );

  const policy = { rules, limits, dryRunLimits, prices, hints };
  const federated =
    federation &&
    found.of(
      guardSubgraph(federation, policy, {
        default: auth.default,
        limits: parts.limits,
        ours: bare.directives.vocabulary,
        given: parts.schema ?? bare.schema,
        supplied,
      }),
    );
  found.warnings.push(...uncheckedWrites(rules));
  return { ...source, ...policy, ...federated?.checked, constraints, finders };
}

/** `unwritten` describes the directives that are in no SDL. */
function fingerprintOf(
  parts: SchemaParts,
  { definitions, code }: Written,
  unwritten: readonly string[],
): string {
  const texts = new Set(
    definitions.map((node) => node.loc?.source.body ?? print({ kind: Kind.DOCUMENT, definitions: [node] })),
  );
  if (code) texts.add(canonical(code.enumValues));
  return digest(canonical([[...texts, ...unwritten], parts.roles, parts.auth.default]));
}

/** Loads and checks the schema. Throws a StartupError that lists every problem that can be found. */
export async function buildCheckedSchema(parts: SchemaParts): Promise<CheckedSchema> {
  const found = new Findings();
  const written = await load(parts, found);
  const bare = buildBare(parts, written, found);
  const schema = makeExecutable(parts, written, bare, found);
  if (parts.uploads) implementUpload(schema);
  const { source, unwritten } = found.of(annotate(schema, bare.roles, bare.directives));
  const checked = await readDirectives(parts, written, bare, source, found);
  const { problems, warnings } = found;
  if (problems.length > 0) throw new StartupError(problems);

  warnings.push(...missingResolvers(checked), ...ambiguousLimits(checked), ...idleLeafRules(checked));
  if (parts.transforms.length === 0)
    warnings.push(...unenforcedDirectives(schema, bare.directives.vocabulary));
  return {
    ...checked,
    supplied: bare.supplied,
    uploads: parts.uploads,
    hasLive: bare.hasLive,
    fingerprint: fingerprintOf(parts, written, unwritten),
    warnings,
  };
}
