// The Access view: each place of the schema, against each role.
import { isInputObjectType, type ASTNode, type GraphQLNamedType } from 'graphql';
import { conditionFor } from '../../auth/condition.js';
import { branchesOf, type Action, type Rule } from '../../auth/rule.js';
import { makeViewer, type ViewerInput } from '../../auth/viewers.js';
import type { Limit } from '../../limits/limit.js';
import { rootKind, typesWithFields, type FieldSite } from '../../platform/fields.js';
import { placeOf } from '../../platform/problems.js';
import type { Roles } from '../../platform/roles.js';
import type { Warning } from '../../platform/warnings.js';
import type { Api } from '../definition.js';
import { storedCache, storedLimits, storedRules } from '../describe/stored.js';
import { cacheWords, limitWords, ruleWords } from '../describe/words.js';

interface Location {
  readonly file?: string | undefined;
  readonly line?: number | undefined;
}

/** What is built in code has no file. */
export function locationOf({ file, line }: Location = {}): Location | undefined {
  return file === undefined ? undefined : { file, line };
}

export function shownWarning(warning: Warning): object {
  return { name: warning.warning, message: warning.message, location: locationOf(warning) };
}

const wordsOf = (rules: readonly Rule[]): string => ruleWords(storedRules(rules));

/** What an anonymous caller, one with no role, and the holder of each role get from these rules. */
function verdictsOf(rules: readonly Rule[], roles: Roles): object[] {
  const scopes = rules.flatMap(branchesOf).flatMap((rule) => rule.scopes ?? []);

  /** `least` has nothing but the role, and `most` all else that could count. */
  function verdictOf(caller: string, least: ViewerInput | null, most: ViewerInput): object {
    const viewer = least && makeViewer(least, roles);
    const open = rules.filter((rule) => conditionFor([rule], viewer) !== true);
    if (open.length === 0) return { caller, verdict: 'ALLOWED' };
    if (conditionFor(open, makeViewer(most, roles)) === false) return { caller, verdict: 'REFUSED' };
    return { caller, verdict: 'CONDITIONAL', condition: wordsOf(open) };
  }

  function holding(caller: string, held: readonly string[]): object {
    const least = { id: 'viewer', roles: held };
    return verdictOf(caller, least, { ...least, scopes, mfa: true, tenants: { tenant: held } });
  }

  // Someone who has not signed in may still hold a resource token.
  const takesToken = rules.flatMap(branchesOf).some(({ resource }) => resource);
  const token = { id: 'token', scopes, resource: { type: 'resource', id: 'id' } };
  return [
    rules.length > 0 && !takesToken
      ? { caller: 'anonymous', verdict: 'REFUSED' }
      : verdictOf('anonymous', null, token),
    holding('signed in', []),
    ...roles.names.map((role) => holding(role, [role])),
  ];
}

interface Place {
  readonly coordinate: string;
  readonly kind: 'TYPE' | 'FIELD' | 'ARGUMENT' | 'INPUT_FIELD';
  readonly parent: string;
  readonly node: ASTNode | null | undefined;
  /** All that must hold to read it, or to give it. */
  readonly reading: readonly Rule[];
  readonly writing?: readonly (readonly [Action, Rule])[];
  readonly type?: string;
  readonly isRoot?: boolean;
  readonly limits?: readonly string[];
  readonly cache?: string | undefined;
  readonly dryRuns?: readonly string[];
}

function typePlace({ rules }: Api, type: GraphQLNamedType): Place {
  const { name } = type;
  // Rules for writing count only where rows or resolvers enforce them.
  const rows = rules.enforcement.get(name) === 'output' ? undefined : rules.rows.get(name);
  const writing = (['CREATE', 'UPDATE', 'DELETE'] as const).flatMap((action) =>
    (rows?.[action] ?? []).map((rule) => [action, rule] as const),
  );
  const reading = rules.types.get(type) ?? [];
  return { coordinate: name, kind: 'TYPE', parent: name, node: type.astNode, reading, writing };
}

/** The field, and those of its arguments that have a rule. */
function fieldPlaces(api: Api, site: FieldSite): Place[] {
  const { rules, roles } = api;
  const { type, field, coordinate, root } = site;
  const { rules: own = [], declared = [], inputs = [] } = rules.fields.get(field) ?? {};
  const inWords = (limits: readonly Limit[] = []): string[] =>
    limits.map((limit) => limitWords(storedLimits([limit], roles)));
  const place: Place = {
    coordinate,
    kind: 'FIELD',
    parent: type.name,
    node: field.astNode,
    reading: [...new Set([...(rules.types.get(type) ?? []), ...own, ...declared])],
    type: String(field.type),
    isRoot: root !== undefined,
    limits: inWords(api.limits.get(field)),
    cache: cacheWords(storedCache(site, api.hints)) || undefined,
    dryRuns: [
      ...(rules.dryRuns.get(field)?.rules ?? []).map((rule) => wordsOf([rule])),
      ...inWords(api.dryRunLimits.get(field)),
    ],
  };
  const guarded = inputs.filter((input) => input.rules.length > 0);
  return [
    place,
    ...guarded.map((input): Place => ({
      coordinate: `${coordinate}(${input.name}:)`,
      kind: 'ARGUMENT',
      parent: type.name,
      node: field.args.find(({ name }) => name === input.name)?.astNode,
      reading: [...place.reading, ...input.rules],
      type: String(input.type),
    })),
  ];
}

function inputPlaces({ schema, rules }: Api): Place[] {
  return Object.values(schema.getTypeMap())
    .filter(isInputObjectType)
    .flatMap((type) =>
      (rules.inputTypes.get(type) ?? [])
        .filter((input) => input.rules.length > 0)
        .map((input): Place => ({
          coordinate: `${type.name}.${input.name}`,
          kind: 'INPUT_FIELD',
          parent: type.name,
          node: type.getFields()[input.name]?.astNode,
          reading: input.rules,
          type: String(input.type),
        })),
    );
}

/** A warning belongs to a field that it names, and to whatever is on its line. */
function warningFinder(warnings: readonly Warning[]): (coordinate: string, at?: Location) => Warning[] {
  const lineOf = ({ file, line }: Location): string => `${file}:${line}`;
  const index = new Map<string, Warning[]>();
  for (const warning of warnings) {
    for (const key of [...(warning.message.match(/\w+\.\w+/g) ?? []), lineOf(warning)])
      index.set(key, [...(index.get(key) ?? []), warning]);
  }
  return (coordinate, at) => [
    ...new Set([coordinate, ...(at ? [lineOf(at)] : [])].flatMap((key) => index.get(key) ?? [])),
  ];
}

export function accessTable(api: Api, warnings: readonly Warning[]): object[] {
  const { schema, sites, roles } = api;
  const types = typesWithFields(schema).filter((type) => !rootKind(schema, type));
  const places = [
    ...types.map((type) => typePlace(api, type)),
    ...sites.flatMap((site) => fieldPlaces(api, site)),
    ...inputPlaces(api),
  ];
  const warningsOf = warningFinder(warnings);
  // Thousands of places share a few sets of rules.
  const known = new Map<string, object[]>();
  function verdictsFor(rules: readonly Rule[]): object[] {
    const key = JSON.stringify(storedRules(rules) ?? []);
    if (!known.has(key)) known.set(key, verdictsOf(rules, roles));
    return known.get(key)!;
  }
  return places
    .sort((a, b) => (a.coordinate < b.coordinate ? -1 : 1))
    .map(({ node, reading, writing = [], ...place }) => {
      const location = locationOf(placeOf(node ?? undefined));
      return {
        isRoot: false,
        limits: [],
        dryRuns: [],
        ...place,
        location,
        rules: [...reading.map((rule) => ['READ', rule] as const), ...writing].map(([action, rule]) => {
          // `auth.default` gives a rule that is written nowhere.
          const on = rule.place?.coordinate ?? place.coordinate;
          return { text: wordsOf([rule]), on, action, location: locationOf(rule.place) };
        }),
        verdicts: verdictsFor(reading),
        warnings: warningsOf(place.coordinate, location).map(shownWarning),
      };
    });
}
