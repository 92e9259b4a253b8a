/** The module's part of the schema: read from `schema/accounts`, and then fitted to what the project defines. */
import { readFileSync } from 'node:fs';
import {
  isTypeDefinitionNode,
  Kind,
  parse,
  print,
  Source,
  visit,
  type DefinitionNode,
  type DocumentNode,
  type InputValueDefinitionNode,
  type ObjectTypeDefinitionNode,
} from 'graphql';
import { suggest, type Problem } from '../platform/problems.js';
import { adminRoleOf, type AccountOptions } from './options.js';
import { withReaders } from './readers.js';

export const SDL_SOURCE = 'gatewright/schema/accounts/';

export function sdlOf(name: string, options: AccountOptions): DocumentNode {
  const text = readFileSync(new URL(`../../schema/accounts/${name}.graphql`, import.meta.url), 'utf8');
  const sdl = visit(parse(new Source(text, `${SDL_SOURCE}${name}.graphql`)), {
    EnumValue: (node) => (node.value === 'ADMIN' ? { ...node, value: adminRoleOf(options) } : undefined),
  });
  if (!options.readers || name !== 'account') return sdl;
  // As text, from which the cache's fingerprint is made: results that were stored under another rule must not be served.
  return parse(new Source(print(withReaders(sdl, options.readers)), `${SDL_SOURCE}${name}.graphql`));
}

const isOurs = (node: DefinitionNode): boolean => node.loc?.source.name.startsWith(SDL_SOURCE) === true;

/** The argument that `accounts.signUp.input` adds. Callers may leave it out if its type requires no field. */
function signUpArgument(
  type: string,
  definitions: readonly DefinitionNode[],
  problems: Problem[],
): InputValueDefinitionNode[] {
  const inputs = definitions.filter(
    (node) =>
      node.kind === Kind.INPUT_OBJECT_TYPE_DEFINITION || node.kind === Kind.INPUT_OBJECT_TYPE_EXTENSION,
  );
  const parts = inputs.filter(({ name }) => name.value === type);
  if (parts.length === 0) {
    const names = inputs.map(({ name }) => name.value);
    const remedy = suggest(type, names) || ` Declare it as \`input ${type} { ... }\`.`;
    problems.push({
      message: `accounts.signUp.input: The schema has no input type ${type}.${remedy}`,
      configPath: ['accounts', 'signUp', 'input'],
    });
    return [];
  }
  const isRequired = parts.some(
    ({ fields = [], directives = [] }) =>
      fields.some((field) => field.type.kind === Kind.NON_NULL_TYPE && !field.defaultValue) ||
      directives.some(({ name }) => name.value === 'oneOf'),
  );
  const text = `type Mutation { signUp(input: ${type}${isRequired ? '!' : ''}): Session }`;
  const [holder] = parse(text, { noLocation: true }).definitions as ObjectTypeDefinitionNode[];
  return [...holder!.fields![0]!.arguments!];
}

/** Providers work without these, so a project's own field of the same name takes the place of each. */
const OPTIONAL_FIELDS = [
  'Query.identities',
  'Query.hasPassword',
  'Mutation.linkProvider',
  'Mutation.unlinkProvider',
];
/** Two definitions of one type would be joined, so ours takes another name if the project has this one. */
const RENAMED_TYPE = 'AccountIdentity';

function coordinatesIn(node: DefinitionNode): string[] {
  if (node.kind !== Kind.OBJECT_TYPE_DEFINITION && node.kind !== Kind.OBJECT_TYPE_EXTENSION) return [];
  return (node.fields ?? []).map((field) => `${node.name.value}.${field.name.value}`);
}

interface FittedSdl {
  readonly definitions: readonly DefinitionNode[];
  /** The coordinates of the module's fields that gave way to the project's. */
  readonly dropped: ReadonlySet<string>;
  readonly problems: readonly Problem[];
}

/** Takes the whole schema's definitions, and changes only the module's. */
export function fitSdl(all: readonly DefinitionNode[], { signUp }: AccountOptions): FittedSdl {
  const own = all.filter((node) => !isOurs(node));
  const problems: Problem[] = [];
  const added = typeof signUp === 'object' ? signUpArgument(signUp.input, own, problems) : [];
  const dropped = new Set(own.flatMap(coordinatesIn).filter((field) => OPTIONAL_FIELDS.includes(field)));
  const isTaken = own.some((node) => isTypeDefinitionNode(node) && node.name.value === RENAMED_TYPE);

  const fit = (node: DefinitionNode): DefinitionNode =>
    visit(node, {
      Name: (name) =>
        isTaken && name.value === RENAMED_TYPE ? { ...name, value: `Gatewright${RENAMED_TYPE}` } : undefined,
      ObjectTypeExtension: (type) => ({
        ...type,
        fields: type.fields
          ?.filter(({ name }) => !dropped.has(`${type.name.value}.${name.value}`))
          .map((field) =>
            field.name.value === 'signUp'
              ? { ...field, arguments: [...(field.arguments ?? []), ...added] }
              : field,
          ),
      }),
    });
  return { definitions: all.map((node) => (isOurs(node) ? fit(node) : node)), dropped, problems };
}
