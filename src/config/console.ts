import { z } from 'zod';
import { conditionFor } from '../auth/condition.js';
import { branchesOf, compileRule, type PolicyFunction } from '../auth/rule.js';
import { makeViewer } from '../auth/viewers.js';
import { suggest, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import { either, isObject, section } from '../platform/shape.js';

/** The arguments of `@auth` that need no object. Everything that is set must hold. */
export interface ConsoleRule {
  /** A role, or a list of which any will do. */
  readonly requires?: string | readonly string[];
  readonly scopes?: string | readonly string[];
  readonly mfa?: boolean;
  readonly policy?: string;
  readonly anyOf?: readonly ConsoleRule[];
}

const WORDS = 'Expected one word, or a list of at least one.';
const word = z.string().regex(/^\S+$/, WORDS);
const words = z.union([word, z.array(word).min(1, WORDS)], WORDS);
const namesObject = (rule: unknown): boolean =>
  isObject(rule) && ['tenant', 'owner', 'resource'].some((key) => rule[key] !== undefined);
const needsObject = z.never(
  'The console shows every tenant and owner, so its rule cannot name `tenant`, `owner` or `resource`. Use `requires`, `scopes` or `policy`.',
);

const ruleShape: z.ZodType<ConsoleRule> = z.lazy(() =>
  either(
    namesObject,
    needsObject,
    section({
      requires: words,
      scopes: words,
      mfa: z.boolean(),
      policy: z.string(),
      anyOf: z.array(ruleShape).min(1, 'List at least one rule, or remove it.'),
    }),
  ),
);

const optionsShape = section(
  {
    /** Who may use the console, as the arguments of `@auth`: for example `{ requires: 'ADMIN' }`. */
    rule: ruleShape,
  },
  ['rule'],
);

export const consoleShape = either(
  isObject,
  optionsShape,
  z.never(
    "Say who may use the console, as in `{ rule: { requires: 'ADMIN' } }`. To have none under `serve`, leave this key out.",
  ),
);

export interface ConsoleOptions extends z.infer<typeof consoleShape> {}

export interface ListedRule extends ConsoleRule {
  readonly requires?: readonly string[];
  readonly scopes?: readonly string[];
  readonly anyOf?: readonly ListedRule[];
}

/** GraphQL takes one item for a list, and so does the configuration. */
export function withLists({ requires, scopes, mfa, policy, anyOf }: ConsoleRule): ListedRule {
  const list = (given: ConsoleRule['scopes']) => (typeof given === 'string' ? [given] : given);
  return { requires: list(requires), scopes: list(scopes), mfa, policy, anyOf: anyOf?.map(withLists) };
}

/** The built-in policy that every account's session passes. */
function withoutSessionPolicy({ policy, anyOf, ...others }: ListedRule): ListedRule {
  return {
    ...others,
    policy: policy === 'accountSession' ? undefined : policy,
    anyOf: anyOf?.map(withoutSessionPolicy),
  };
}

/** For options whose shape has no problem. `defaultRoles` are those that a new account gets, if there are accounts. */
export function consoleProblems(
  options: ConsoleOptions | undefined,
  names: { readonly roles: Roles; readonly policies: ReadonlyMap<string, PolicyFunction> },
  defaultRoles: readonly string[] | undefined,
): Problem[] {
  if (!options) return [];
  const { roles, policies } = names;
  const listed = withLists(options.rule);
  const rule = compileRule(defaultRoles ? withoutSessionPolicy(listed) : listed, names);
  const faults = branchesOf(rule).flatMap(({ written: { requires = [], policy } }) => [
    ...requires
      .filter((role) => !roles.names.includes(role))
      .map((role) => `Unknown role ${role}.${suggest(role, roles.names) || ' Add it to `roles`.'}`),
    ...(policy === undefined || policies.has(policy)
      ? []
      : [`Unknown policy ${policy}.${suggest(policy, policies.keys()) || ' Add it to `policies`.'}`]),
  ]);
  // Anyone can give their own account a second factor.
  const admits = (held: readonly string[]): boolean =>
    conditionFor([rule], makeViewer({ id: 'anyone', roles: held, mfa: true }, roles)) === true;
  if (admits(defaultRoles ?? []))
    faults.push(
      `Every ${admits([]) ? 'signed-in user' : 'new account'} could pass it. Require a role, a scope or a policy that only staff have, in each alternative.`,
    );
  return faults.map((fault) => ({ message: `console.rule: ${fault}`, configPath: ['console', 'rule'] }));
}
