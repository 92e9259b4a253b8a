// Apollo's access directives are other ways to write `@auth`. Past this file, nothing tells them apart.
import { Kind, type ConstDirectiveNode } from 'graphql';
import type { Annotated, AnnotatedSchema } from '../platform/fields.js';
import type { RuleArgs, RuleUse } from './rule.js';

export const APOLLO_DIRECTIVES = ['authenticated', 'requiresScopes', 'policy'] as const;

export function isApolloDirective(name: string | undefined): boolean {
  return APOLLO_DIRECTIVES.some((each) => each === name);
}

/** One of the lists must hold, with all that is in it. */
type Alternatives = readonly (readonly string[])[];

/** A rule has one policy, so it holds those before it as its only alternative. They are asked in the order written. */
function allPolicies(names: readonly string[]): RuleArgs {
  const earlier = names.slice(0, -1);
  return { policy: names.at(-1), anyOf: earlier.length > 0 ? [allPolicies(earlier)] : undefined };
}

function faultOf(node: ConstDirectiveNode, argument: string, lists: Alternatives): RuleUse['fault'] {
  if (lists.length === 0 || lists.some((list) => list.length === 0))
    return [`An empty list in \`${argument}\``, ' Name at least one in each.'];
  // GraphQL would read ["a", "b"] as either, where `@auth(scopes:)` means both.
  const value = node.arguments?.find(({ name }) => name.value === argument)?.value;
  if (value?.kind === Kind.LIST && lists.length > 1 && value.values.some(({ kind }) => kind !== Kind.LIST))
    return [`A flat list for \`${argument}\``, ' Write [["a", "b"]] for both, or [["a"], ["b"]] for either.'];
  return undefined;
}

/** Each `@auth(dryRun: true)` on the element. */
export function dryRunUses(source: AnnotatedSchema, element: Annotated): RuleUse[] {
  return source.uses<RuleArgs>('auth', element).filter(({ args }) => args.dryRun);
}

/** Each directive on the element that is an enforced rule, with the arguments of the `@auth` that says the same. */
export function ruleUses(source: AnnotatedSchema, element: Annotated): RuleUse[] {
  const withLists = (directive: string, argument: string, allOf: (names: readonly string[]) => RuleArgs) =>
    source
      .uses<Record<string, Alternatives | undefined>>(directive, element)
      .map(({ args, node }): RuleUse => {
        const lists = args[argument];
        const fault = lists && faultOf(node, argument, lists);
        // Lists that could not be read have been reported, so start-up stops in both cases.
        if (!lists || fault) return { args: {}, node, fault };
        const anyOf = lists.map(allOf);
        return { args: anyOf.length > 1 ? { anyOf } : anyOf[0]!, node };
      });
  return [
    ...source.uses<RuleArgs>('auth', element).filter(({ args }) => !args.dryRun),
    ...source.uses<RuleArgs>('authenticated', element).map(({ node }) => ({ args: {}, node })),
    ...withLists('requiresScopes', 'scopes', (scopes) => ({ scopes })),
    ...withLists('policy', 'policies', allPolicies),
  ];
}
