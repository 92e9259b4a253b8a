import { Kind, type ConstDirectiveNode, type DefinitionNode } from 'graphql';
import { APOLLO_DIRECTIVES, isApolloDirective } from '../auth/rule-uses.js';
import { argsOf, schemaDirectives } from '../federation/supply.js';
import { isObject } from '../platform/shape.js';

/** The name that a project writes, and the one of Apollo's access directives that it stands for. */
type Alias = readonly [written: string, directive: string];

const SPECIFICATION = /^https?:\/\/specs\.apollo\.dev\/(\w+)\//;

/** It goes by the `url`, since `@link` can itself be renamed. */
function aliasesOf(link: ConstDirectiveNode): Alias[] {
  const args = argsOf(link);
  const specification = SPECIFICATION.exec(String(args.url))?.[1];
  if (specification === undefined) return [];
  const prefix = typeof args.as === 'string' ? args.as : specification;
  // Each of the three is also a specification by itself, whose directive has the link's own name.
  const namespaced: Alias[] =
    specification === 'federation'
      ? APOLLO_DIRECTIVES.map((directive) => [`${prefix}__${directive}`, directive])
      : [[prefix, specification]];
  const imported = [args.import ?? []].flat().map((entry: unknown): Alias => {
    const { name, as = name } = isObject(entry) ? entry : { name: entry, as: entry };
    return [String(as ?? name).replace(/^@/, ''), String(name).replace(/^@/, '')];
  });
  return [...namespaced, ...imported].filter(([, directive]) => isApolloDirective(directive));
}

/** The names that these directives on a schema give to Apollo's access directives, by importing or namespacing them. */
export function linkedNames(onSchema: readonly ConstDirectiveNode[]): Map<string, string> {
  return new Map(onSchema.flatMap(aliasesOf));
}

/**
 * Every name under which Apollo's access directives are enforced. One that the project declares is its own, unless
 * it comes from a `@link`: tools write out the declarations of what a subgraph links.
 */
export function apolloNames(project: readonly DefinitionNode[]): Map<string, string> {
  const declared = new Set(
    project.flatMap((node) => (node.kind === Kind.DIRECTIVE_DEFINITION ? node.name.value : [])),
  );
  const linked = linkedNames(schemaDirectives(project));
  const usual = APOLLO_DIRECTIVES.flatMap((directive): Alias[] => [
    [directive, directive],
    [`federation__${directive}`, directive],
  ]);
  // SDL that declares `@link` too has set up federation by itself, and says what its directives mean.
  const isOwn = (name: string) => declared.has(name) && (!linked.has(name) || declared.has('link'));
  return new Map([...usual, ...linked].filter(([name]) => !isOwn(name)));
}
