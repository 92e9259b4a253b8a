import {
  DirectiveLocation,
  getNamedType,
  getNullableType,
  isInputObjectType,
  isListType,
  type ASTNode,
  type GraphQLArgument,
  type GraphQLInputField,
} from 'graphql';
import { messageOf } from '../platform/errors.js';
import { declarationsOf, typesWithFields, type AnnotatedSchema } from '../platform/fields.js';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import { describeViolation, InputChecker, type ConstrainedInput, type Constraints } from './check.js';
import { CONSTRAINT_NAMES, FORMATS, KINDS, type Constraint, type ConstraintName } from './kinds.js';

type Input = GraphQLArgument | GraphQLInputField;

/** A constraint, with the place where it is written. */
interface Written extends Constraint {
  readonly node: ASTNode;
}

const SCALARS = { text: ['String', 'ID'], number: ['Int', 'Float'] };

const IN_OPERATIONS = new Set([
  DirectiveLocation.QUERY,
  DirectiveLocation.MUTATION,
  DirectiveLocation.SUBSCRIPTION,
  DirectiveLocation.FIELD,
  DirectiveLocation.FRAGMENT_DEFINITION,
  DirectiveLocation.FRAGMENT_SPREAD,
  DirectiveLocation.INLINE_FRAGMENT,
  DirectiveLocation.VARIABLE_DEFINITION,
]);

/** Each lower bound with each upper bound of the same measure. */
const RANGES: readonly (readonly [ConstraintName, ConstraintName])[] = [
  ['minItems', 'maxItems'],
  ['minLength', 'maxLength'],
  ['min', 'max'],
  ['min', 'exclusiveMax'],
  ['exclusiveMin', 'max'],
  ['exclusiveMin', 'exclusiveMax'],
];

/** What is wrong with one constraint on this input, if anything. */
function faultOf({ name, limit }: Constraint, { type }: Input): string | undefined {
  const { target } = KINDS[name];
  if (target === 'list') {
    if (!isListType(getNullableType(type))) return `is for lists, and this is ${String(type)}. Remove it.`;
  } else if (!SCALARS[target].includes(getNamedType(type).name)) {
    const remedy = 'Remove it, or check the value in a scalar or the resolver.';
    return `is for ${SCALARS[target].join(' and ')}, and this is ${String(type)}. ${remedy}`;
  }
  if (typeof limit === 'number') {
    if (!Number.isFinite(limit)) return 'must be a finite number.';
    if (name === 'multipleOf' && limit <= 0) return 'must be more than 0.';
    return target !== 'number' && limit < 0 ? 'must be 0 or more.' : undefined;
  }
  if (name === 'format' && !Object.hasOwn(FORMATS, limit)) {
    const known = Object.keys(FORMATS);
    return `is unknown.${suggest(limit, known) || ` Use one of ${known.join(', ')}, or a \`pattern\`.`}`;
  }
  if (limit === '') return 'is empty. Give it text, or remove it.';
  try {
    if (name === 'pattern') new RegExp(limit);
    return undefined;
  } catch (error) {
    return `does not compile. ${messageOf(error)}.`;
  }
}

function emptyRanges(all: readonly Written[], coordinate: string): Problem[] {
  return RANGES.flatMap(([lower, upper]) => {
    const isOpen = `${lower}${upper}`.includes('exclusive');
    const highs = all.filter(({ name }) => name === upper);
    return all.flatMap(({ name, limit, node }) => {
      const high =
        name === lower && highs.find((each) => (isOpen ? limit >= each.limit : limit > each.limit));
      if (!high) return [];
      const both = `\`${lower}: ${limit}\` and \`${upper}: ${high.limit}\``;
      return problemAt(node, `No value of ${coordinate} can keep both ${both}. Change one.`);
    });
  });
}

/** Every argument and input field, those of interfaces included, with its coordinate. */
function* inputsOf({ schema }: AnnotatedSchema): Generator<[Input, string]> {
  for (const type of typesWithFields(schema))
    for (const field of Object.values(type.getFields()))
      for (const arg of field.args) yield [arg, `${type.name}.${field.name}(${arg.name}:)`];
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType))
    for (const field of Object.values(type.getFields())) yield [field, `${type.name}.${field.name}`];
}

/** The sound constraints that are written on each input. */
function readWritten(source: AnnotatedSchema, problems: Problem[]): Map<Input | undefined, Written[]> {
  const written = new Map<Input | undefined, Written[]>();
  for (const [input, coordinate] of inputsOf(source)) {
    const [use] = source.uses<Partial<Record<ConstraintName, number | string>>>('constraint', input);
    if (!use) continue;
    const given = use.node.arguments ?? [];
    if (given.every(({ name }) => name.value === 'uniqueTypeName'))
      problems.push(
        problemAt(use.node, `@constraint on ${coordinate} checks nothing. Add to it, or remove it.`),
      );
    const sound = CONSTRAINT_NAMES.flatMap((name): Written[] => {
      const limit = use.args[name];
      if (limit === undefined) return [];
      const node = given.find((argument) => argument.name.value === name) ?? use.node;
      const fault = faultOf({ name, limit }, input);
      if (fault) problems.push(problemAt(node, `\`${name}\` in @constraint on ${coordinate} ${fault}`));
      const asksNothing = limit === 0 && (name === 'minLength' || name === 'minItems');
      return fault || asksNothing ? [] : [{ name, limit, node }];
    });
    written.set(input, sound);
  }
  return written;
}

/** No resolver gets a directive's arguments, so nothing would check them. */
function onDirectives(source: AnnotatedSchema, inputTypes: Constraints['inputTypes']): Problem[] {
  return source.schema.getDirectives().flatMap(({ name, args, locations }) =>
    args.flatMap((arg) => {
      const cause = `@constraint is not enforced on a directive's argument, such as @${name}(${arg.name}:).`;
      const [use] = source.uses('constraint', arg);
      if (use) return problemAt(use.node, `${cause} Remove it.`);
      const type = getNamedType(arg.type);
      return inputTypes.has(type) && locations.some((location) => IN_OPERATIONS.has(location))
        ? problemAt(arg.astNode, `${cause} Give it another type than ${type.name}, which has one.`)
        : [];
    }),
  );
}

export async function readConstraints(
  source: AnnotatedSchema,
): Promise<{ constraints: Constraints; problems: Problem[] }> {
  const problems: Problem[] = [];
  const written = readWritten(source, problems);
  const hasFormats = [...written.values()].flat().some(({ name }) => name === 'format');
  const formats = hasFormats ? (await import('validator')).default : undefined;

  const types = Object.values(source.schema.getTypeMap()).filter(isInputObjectType);
  const leading = new Set<unknown>();
  const leadsToOne = (input: Input | undefined): boolean =>
    written.has(input) || leading.has(getNamedType(input?.type));
  // Input types may refer to each other in a cycle, so repeat until a pass finds no new one.
  for (let before = -1; before !== leading.size;) {
    before = leading.size;
    for (const type of types) if (Object.values(type.getFields()).some(leadsToOne)) leading.add(type);
  }

  const defaults: [ConstrainedInput, Input, string][] = [];
  /** `declarations` has the input itself, and the same argument in each interface. */
  function constrain(
    input: Input,
    coordinate: string,
    declarations: readonly (Input | undefined)[] = [input],
  ) {
    if (!declarations.some(leadsToOne)) return [];
    const all = declarations.flatMap((each) => written.get(each) ?? []);
    problems.push(...emptyRanges(all, coordinate));
    const checks = CONSTRAINT_NAMES.flatMap((name) =>
      [...new Set(all.filter((each) => each.name === name).map(({ limit }) => limit))].map((limit) => ({
        name,
        limit,
        passes: KINDS[name].test(limit, formats),
      })),
    );
    const constrained: ConstrainedInput = { name: input.name, type: input.type, checks };
    if (input.defaultValue !== undefined) defaults.push([constrained, input, coordinate]);
    return [constrained];
  }

  const inputTypes = new Map(
    types
      .filter((type) => leading.has(type))
      .map((type) => [
        type,
        Object.values(type.getFields()).flatMap((field) => constrain(field, `${type.name}.${field.name}`)),
      ]),
  );
  const fields = new Map(
    source.sites.flatMap((site) => {
      const inputs = site.field.args.flatMap((arg) => {
        const same = declarationsOf(site).map(({ args }) => args.find(({ name }) => name === arg.name));
        return constrain(arg, `${site.coordinate}(${arg.name}:)`, same);
      });
      return inputs.length > 0 ? [[site.field, inputs] as const] : [];
    }),
  );

  const checker = new InputChecker(inputTypes);
  for (const [constrained, { name, defaultValue, astNode }, coordinate] of defaults) {
    const [violation] = checker.among([constrained], { [name]: defaultValue });
    if (!violation) continue;
    const message = `The default of ${coordinate} breaks a constraint: ${describeViolation(violation)}`;
    problems.push(problemAt(astNode?.defaultValue ?? astNode, message));
  }
  problems.push(...onDirectives(source, inputTypes));
  return { constraints: { fields, inputTypes }, problems };
}
