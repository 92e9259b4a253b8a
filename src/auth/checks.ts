import { getNamedType, isInputObjectType, type GraphQLInputType } from 'graphql';
import {
  declarationsOf,
  rootKind,
  typesWithFields,
  type AnnotatedSchema,
  type Field,
} from '../platform/fields.js';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import { reachableRules } from './inputs.js';
import type { AuthDefault, Rules } from './read.js';
import { pathsOf, type Path, type Rule } from './rule.js';
import { ruleUses } from './rule-uses.js';

interface Checked {
  readonly source: AnnotatedSchema;
  readonly rules: Rules;
  readonly default: AuthDefault;
}

function everyRootFieldHasARule({ source, default: fallback }: Checked): Problem[] {
  if (fallback !== 'explicit') return [];
  return source.sites
    .filter((site) => {
      if (!site.root) return false;
      const places = [...declarationsOf(site), site.type, ...site.type.getInterfaces()];
      return places.every(
        (place) => ruleUses(source, place).length + source.uses('public', place).length === 0,
      );
    })
    .map(({ field, coordinate }) =>
      problemAt(
        field.astNode?.name,
        `${coordinate} has no rule. Add @auth, or @public if anyone may call it.`,
      ),
    );
}

function publicStandsOnlyOnRoots({ source }: Checked): Problem[] {
  return typesWithFields(source.schema)
    .filter((type) => !rootKind(source.schema, type))
    .flatMap((type) =>
      [type, ...Object.values(type.getFields())].flatMap((place) =>
        source.uses('public', place).map(({ node }) => {
          const name = place === type ? type.name : `${type.name}.${place.name}`;
          return problemAt(
            node,
            `@public on ${name} would do nothing: it belongs on root fields and root types. Remove it.`,
          );
        }),
      ),
    );
}

function publicDoesNotMeetAuth({ source }: Checked): Problem[] {
  return source.sites
    .filter((site) => site.root)
    .flatMap((site) => [
      { name: site.coordinate, place: site.field, others: declarationsOf(site) },
      { name: site.type.name, place: site.type, others: [site.type, ...site.type.getInterfaces()] },
    ])
    .flatMap(({ name, place, others }) => {
      const rule = others.flatMap((other) => ruleUses(source, other))[0]?.node.name.value;
      if (!rule) return [];
      return source
        .uses('public', place)
        .map(({ node }) => problemAt(node, `${name} has both @public and @${rule}. Keep one.`));
    });
}

function directiveArgumentsHaveNoRules({ source, rules }: Checked): Problem[] {
  return source.schema
    .getDirectives()
    .flatMap(({ name, args }) =>
      args
        .filter(
          (argument) =>
            source.uses('auth', argument).length > 0 || rules.inputTypes.has(getNamedType(argument.type)),
        )
        .map((argument) =>
          problemAt(
            argument.astNode,
            `@auth cannot guard @${name}(${argument.name}:). Guard a field's argument instead.`,
          ),
        ),
    );
}

function actionsStandOnlyOnTypes({ source, rules }: Checked): Problem[] {
  const rootTypes = source.sites
    .filter((site) => site.root)
    .flatMap(({ type }) => [type, ...type.getInterfaces()]);
  return [...rules.origins]
    .filter(
      ([{ written }, { coordinate }]) =>
        written.on && (coordinate.includes('.') || rootTypes.some(({ name }) => name === coordinate)),
    )
    .map(([, { node, coordinate }]) =>
      problemAt(
        node,
        `\`on\` in @auth on ${coordinate} would do nothing: it belongs on an entity's type. Remove it.`,
      ),
    );
}

function pathProblems(
  rules: Rules,
  checked: readonly Rule[],
  faultOf: (path: Path) => string | undefined,
): Problem[] {
  return checked.flatMap((rule) =>
    pathsOf(rule).flatMap((path) => {
      const fault = faultOf(path);
      const origin = rules.origins.get(rule);
      const text = [...(path.from === 'args' ? ['args'] : []), ...path.steps].join('.');
      return fault && origin
        ? problemAt(origin.node, `The path "${text}" in @auth on ${origin.coordinate} ${fault}`)
        : [];
    }),
  );
}

function argumentPathFault(field: Field, coordinate: string, steps: readonly string[]): string | undefined {
  let inputs: readonly { name: string; type: GraphQLInputType }[] = field.args;
  for (const step of steps) {
    const input = inputs.find(({ name }) => name === step);
    if (!input)
      return `leads nowhere: ${coordinate} takes no ${step} there.${suggest(
        step,
        inputs.map(({ name }) => name),
      )}`;
    const type = getNamedType(input.type);
    // A scalar may be JSON, whose inside the schema does not describe.
    if (!isInputObjectType(type)) return undefined;
    inputs = Object.values(type.getFields());
  }
  return undefined;
}

function pathsHaveSomewhereToStart({ rules }: Checked): Problem[] {
  const ofFields = [...rules.fields.values(), ...rules.dryRuns.values()].flatMap(
    ({ site, rules: own, inputs }) =>
      pathProblems(rules, [...own, ...reachableRules(inputs, rules.inputTypes)], ({ from, steps }) => {
        if (from === 'args') return argumentPathFault(site.field, site.coordinate, steps);
        return (
          site.root &&
          `starts at the object, but the root field ${site.coordinate} has none. Start it with "args.", or put the rule on the type.`
        );
      }),
  );
  const ofTypes = pathProblems(
    rules,
    [
      ...rules.types.values(),
      ...[...rules.rows.values()].flatMap((actions) => Object.values(actions)),
    ].flat(),
    ({ from }) =>
      from === 'args' ? 'starts at arguments, but a type has none. Put the rule on a field.' : undefined,
  );
  return [...ofFields, ...ofTypes];
}

const CHECKS: readonly ((checked: Checked) => Problem[])[] = [
  everyRootFieldHasARule,
  publicStandsOnlyOnRoots,
  publicDoesNotMeetAuth,
  directiveArgumentsHaveNoRules,
  actionsStandOnlyOnTypes,
  pathsHaveSomewhereToStart,
];

/** Problems with where `@auth` is placed. */
export function checkRules(checked: Checked): Problem[] {
  return CHECKS.flatMap((check) => check(checked));
}
