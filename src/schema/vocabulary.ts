import { readFileSync } from 'node:fs';
import { buildSchema, isSpecifiedDirective, type GraphQLDirective } from 'graphql';
import type { Roles } from '../platform/roles.js';

const FILES = ['auth', 'rate-limit', 'cost', 'cache-control'];

/** Gatewright's directives by name. They are read at start-up, and are not part of the schema that clients see. */
export type Vocabulary = ReadonlyMap<string, GraphQLDirective>;

export function roleEnum(roles: Roles): string {
  return `enum Role { ${roles.names.join(' ')} }`;
}

export function loadVocabulary(roles: Roles): Vocabulary {
  const sdl = FILES.map((name) =>
    readFileSync(new URL(`../../schema/${name}.graphql`, import.meta.url), 'utf8'),
  );
  const schema = buildSchema([...sdl, roles.names.length > 0 ? roleEnum(roles) : 'enum Role'].join('\n'), {
    assumeValid: true,
  });
  return new Map(
    schema
      .getDirectives()
      .filter((each) => !isSpecifiedDirective(each))
      .map((each) => [each.name, each]),
  );
}
