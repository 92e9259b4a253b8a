import {
  defaultFieldResolver,
  DirectiveLocation,
  getNamedType,
  isLeafType,
  type ASTNode,
  type GraphQLSchema,
} from 'graphql';
import { ruleUses } from '../auth/rule-uses.js';
import { linkedNames } from '../federation/link.js';
import type { AnnotatedSchema, Field } from '../platform/fields.js';
import { AMBIGUOUS_UNIT, hasAmbiguousUnit } from '../platform/duration.js';
import { problemAt } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import { elementsOf, writtenOn } from './elements.js';
import { namesInExtensions } from './extensions.js';
import type { Vocabulary } from './vocabulary.js';

/** Without the prefix that `@link` gives, and with `has_role` and `hasRole` as one. */
function plainName(name: string): string {
  return name.replace(/^.*__/, '').replaceAll('_', '').toLowerCase();
}

function namesIn(...lists: string[]): ReadonlySet<string> {
  return new Set(lists.join(' ').split(' ').map(plainName));
}

/** Directives that other servers and libraries enforce. */
const ENFORCED_ELSEWHERE = namesIn(
  // Apollo Router, Cosmo, Hive Gateway and Envelop
  'authenticated requiresScopes policy skipAuth',
  // AppSync and Amplify
  'aws_auth aws_api_key aws_iam aws_oidc aws_cognito_user_pools aws_lambda validate',
  // Neo4j
  'authentication authorization subscriptionsAuthorization private',
  // graphql-constraint-directive and Mercurius
  'constraint',
  // GraphQL AuthZ, Hot Chocolate, DGS and Lighthouse
  'authz authorize secured guard can canFind canModel canQuery canResolved canRoot rules throttle',
  // graphql-auth-directives, and the names that tutorials give to their own
  'isAuthenticated isAuthorized isAdmin isOwner hasRole hasRoles hasScope hasScopes hasPermission hasPermissions',
  'requireAuth requiresAuth requireAuthentication requiresAuthentication requiresLogin requiresRole requiresRoles',
);

/** These are constraints on an input. On an output they may mean anything. */
const INPUT_CONSTRAINTS = namesIn(
  'length stringLength listLength size range min max pattern notBlank notEmpty positive negative',
);

/** Gatewright cannot tell what a transform does, so it asks this only of a project that lists none. */
export function unenforcedDirectives(schema: GraphQLSchema, vocabulary: Vocabulary): Warning[] {
  const linked = linkedNames(writtenOn(schema));
  const places = new Map<string, { node?: ASTNode | null; coordinate: string; others: number }>();
  for (const { element, coordinate, location } of elementsOf(schema)) {
    const isInput =
      location === DirectiveLocation.ARGUMENT_DEFINITION ||
      location === DirectiveLocation.INPUT_FIELD_DEFINITION;
    const uses = new Map([
      ...namesInExtensions(element).map((name) => [String(name), element.astNode] as const),
      ...writtenOn(element).map((node) => [node.name.value, node] as const),
    ]);
    for (const [written, node] of uses) {
      if (vocabulary.has(written)) continue;
      const name = plainName(linked.get(written) ?? written);
      if (!ENFORCED_ELSEWHERE.has(name) && !(isInput && INPUT_CONSTRAINTS.has(name))) continue;
      const first = places.get(written);
      if (first) first.others++;
      else places.set(written, { node, coordinate, others: 0 });
    }
  }
  return [...places].map(([name, { node, coordinate, others }]) => {
    const rest = others === 0 ? '' : `, or in ${others} other ${others === 1 ? 'place' : 'places'}`;
    const ours = name === 'constraint' ? " To have Gatewright's own, remove only its declaration." : '';
    const message = `Nothing enforces @${name} on ${coordinate}${rest}. List the transform that does in \`transforms\`, or remove it.${ours}`;
    return { warning: 'unenforced-directive', ...problemAt(node, message) };
  });
}

/** As in Apollo's router, the rule of a scalar or an enum guards the fields that give it, and no input. */
export function idleLeafRules(source: AnnotatedSchema): Warning[] {
  const given = new Set(source.sites.map(({ field }) => getNamedType(field.type)));
  return Object.values(source.schema.getTypeMap())
    .filter((type) => isLeafType(type) && !given.has(type))
    .flatMap((type) =>
      ruleUses(source, type).map(({ node }) => ({
        warning: 'unenforced-directive',
        ...problemAt(
          node,
          `@${node.name.value} on ${type.name} guards the fields that give one, and there are none. Guard an argument or input field with @auth, or remove it.`,
        ),
      })),
    );
}

export function hasOwnResolver({ resolve }: Field): boolean {
  return resolve !== undefined && resolve !== defaultFieldResolver;
}

/** A leading underscore marks a placeholder such as `_empty`, or a field of a protocol such as `_service`. */
export function missingResolvers({ sites }: AnnotatedSchema): Warning[] {
  return sites
    .filter(({ root, field }) => root && !field.name.startsWith('_'))
    .filter(({ root, field }) => (root === 'subscription' ? !field.subscribe : !hasOwnResolver(field)))
    .map(({ root, field, coordinate }) => ({
      warning: 'missing-resolver',
      ...problemAt(
        field.astNode?.name,
        root === 'subscription'
          ? `${coordinate} has no source of events. Give it a \`subscribe\` function, or remove the field.`
          : `${coordinate} has no resolver, so it never has a value. Add one to \`resolvers\`${root === 'query' ? ', give it @find' : ''}, or remove the field.`,
      ),
    }));
}

export function ambiguousLimits(source: AnnotatedSchema): Warning[] {
  return [...elementsOf(source.schema)].flatMap(({ element, coordinate }) =>
    source.uses<Record<string, unknown>>('rateLimit', element).flatMap(({ args, node }) =>
      ['window', 'wait']
        .filter((name) => hasAmbiguousUnit(args[name]))
        .map((name) => ({
          warning: 'ambiguous-duration',
          ...problemAt(
            node.arguments?.find((argument) => argument.name.value === name)?.value ?? node,
            `\`${name}\` in @rateLimit on ${coordinate}: ${AMBIGUOUS_UNIT}`,
          ),
        })),
    ),
  );
}
