import { readFileSync } from 'node:fs';
import {
  Kind,
  buildSchema,
  getNamedType,
  isSpecifiedDirective,
  parse,
  type DefinitionNode,
  type GraphQLDirective,
  type GraphQLEnumType,
} from 'graphql';
import { isApolloDirective } from '../auth/rule-uses.js';
import { apolloNames } from '../federation/link.js';
import { declaredDirectives } from '../platform/fields.js';
import { suggest, type Problem } from '../platform/problems.js';
import { Roles, type RoleDefinition } from '../platform/roles.js';

type Definitions = Readonly<Record<string, RoleDefinition>>;

const DEFAULT_ROLES: Definitions = {
  ADMIN: { includes: ['MODERATOR', 'USER'] },
  MODERATOR: { includes: ['USER'] },
  USER: {},
};

/** The roles are those of the project's `enum Role` if it has one, and otherwise those of its configuration. */
export function readRoles(
  sdl: readonly DefinitionNode[],
  configured: Definitions | undefined,
): { roles: Roles; problems: Problem[] } {
  const enums = sdl
    .filter((node) => node.kind === Kind.ENUM_TYPE_DEFINITION || node.kind === Kind.ENUM_TYPE_EXTENSION)
    .filter((node) => node.name.value === 'Role');
  const definitions = configured ?? DEFAULT_ROLES;
  const names =
    enums.length > 0
      ? enums.flatMap((node) => node.values ?? []).map((value) => value.name.value)
      : Object.keys(definitions);

  const problems: Problem[] = [];
  for (const [name, { includes = [] }] of Object.entries(configured ?? {})) {
    if (!names.includes(name)) {
      problems.push({
        message: `The role ${name} is not in the schema's enum Role.${suggest(name, names)}`,
        configPath: ['roles', name],
      });
    }
    for (const unknown of includes.filter((included) => !names.includes(included))) {
      const message = `${name} includes the unknown role ${unknown}.${suggest(unknown, names) || ' Add it to `roles`.'}`;
      problems.push({ message, configPath: ['roles', name, 'includes'] });
    }
  }
  return {
    roles: new Roles(Object.fromEntries(names.map((name) => [name, definitions[name] ?? {}]))),
    problems,
  };
}

const FILES = ['auth', 'apollo-access', 'rate-limit', 'cost', 'cache-control'];

/** A project that declares one of these itself keeps its own meaning, so ours is then left out. */
const YIELDING = ['find', 'constraint'];

/**
 * Gatewright's directives, by the name that a project writes, which `@link` can change for Apollo's. They are read at
 * start-up, and are not part of the schema that clients see.
 */
export type Vocabulary = ReadonlyMap<string, GraphQLDirective>;

const LIVE = `
  "Sends the result again whenever it changes. It needs a WebSocket or an event stream."
  directive @live on QUERY
`;

/** The definition of `@live`, which clients write, and so is in their schema. None if the project has its own. */
export function liveDefinition(project: readonly DefinitionNode[]): readonly DefinitionNode[] {
  return declaredDirectives(project).has('live') ? [] : parse(LIVE, { noLocation: true }).definitions;
}

export function roleEnum(roles: Roles): string {
  return `enum Role { ${roles.names.join(' ')} }`;
}

export function loadVocabulary(roles: Roles, project: readonly DefinitionNode[]): Vocabulary {
  const declared = declaredDirectives(project);
  const sdl = [...FILES, ...YIELDING.filter((name) => !declared.has(name))].map((name) =>
    readFileSync(new URL(`../../schema/${name}.graphql`, import.meta.url), 'utf8'),
  );
  const schema = buildSchema([...sdl, roles.names.length > 0 ? roleEnum(roles) : 'enum Role'].join('\n'), {
    assumeValid: true,
  });
  const own = schema
    .getDirectives()
    .filter((each) => !isSpecifiedDirective(each) && !isApolloDirective(each.name))
    .map((each) => [each.name, each] as const);
  const apollos = [...apolloNames(project)].map(
    ([name, meant]) => [name, schema.getDirective(meant)!] as const,
  );
  // An import under the name of another of ours is reported by `supplyFederation`.
  return new Map([...apollos, ...own]);
}

/** Code names a role by its enum's member, as in `requires: Role.Admin`, and so by the member's internal value. */
export function acceptInternalRoles(
  vocabulary: Vocabulary,
  internal: Readonly<Record<string, string | undefined>> = {},
): void {
  const requires = vocabulary.get('auth')!.args.find(({ name }) => name === 'requires')!;
  for (const role of (getNamedType(requires.type) as GraphQLEnumType).getValues())
    role.value = internal[role.name] ?? role.name;
}
