// Code that builds or changes a schema writes directives in `extensions.directives`. They are turned into syntax
// nodes here, and then take the same checks as those in SDL.
import { Kind, type ConstDirectiveNode, type ConstValueNode, type Location, type NameNode } from 'graphql';
import type { Annotated } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import type { Element } from './elements.js';
import type { Vocabulary } from './vocabulary.js';

type Use = readonly [name: unknown, args: unknown];

/** Not a Map, a Set, a promise or the like, whose content would be read as no arguments at all. */
function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** An entry that is not `{ name, args }` gets no arguments, so that it is reported if it names a directive of ours. */
function listedUses(entry: unknown): Use[] {
  if (!isObject(entry)) return [[entry, undefined]];
  const { name, args = {}, ...others } = entry;
  const strays = Object.keys(others);
  if (name === undefined) return strays.map((key) => [key, undefined]);
  return [[isObject(name) ? name.value : name, strays.length > 0 ? undefined : args]];
}

/** graphql-tools writes `{ auth: args }` or `{ auth: [args, args] }`. Pothos also writes `[{ name, args }]`. */
function usesIn({ extensions }: Annotated): Use[] {
  const directives = extensions?.directives ?? {};
  if (Array.isArray(directives) || directives instanceof Set) return [...directives].flatMap(listedUses);
  // A name, or a list's entry, that stands alone is neither form.
  const alone = isObject(directives) ? directives.name : directives;
  const entries: Use[] = directives instanceof Map ? [...directives] : Object.entries(directives);
  if (typeof alone === 'string') entries.push([alone, null]);
  return entries.flatMap(([name, uses]) =>
    uses === undefined ? [] : [uses].flat().map((args): Use => [name, args]),
  );
}

export function namesInExtensions(element: Annotated): unknown[] {
  return usesIn(element).map(([name]) => name);
}

export function nodeOf(directive: string, args: Record<string, unknown>, loc?: Location): ConstDirectiveNode {
  const nameOf = (value: string): NameNode => ({ kind: Kind.NAME, value, loc });

  // In a rule, undefined is an error, as null is: `requires: Roles.ADMN` must not admit everyone who is signed in.
  const membersOf = (object: Record<string, unknown>) =>
    Object.entries(object)
      .filter(([, value]) => value !== undefined || directive === 'auth')
      .map(([name, value]) => ({ name: nameOf(name), value: valueOf(value), loc }));

  function valueOf(value: unknown): ConstValueNode {
    if (value === null || value === undefined) return { kind: Kind.NULL, loc };
    if (typeof value === 'string') return { kind: Kind.STRING, value, loc };
    if (typeof value === 'boolean') return { kind: Kind.BOOLEAN, value, loc };
    if (Number.isFinite(value)) {
      const text = (value as number).toString();
      return Number.isInteger(value)
        ? { kind: Kind.INT, value: text, loc }
        : { kind: Kind.FLOAT, value: text, loc };
    }
    if (Array.isArray(value)) return { kind: Kind.LIST, values: Array.from(value, valueOf), loc };
    if (isRecord(value))
      return {
        kind: Kind.OBJECT,
        fields: membersOf(value).map((member) => ({ ...member, kind: Kind.OBJECT_FIELD })),
        loc,
      };
    // No argument takes this, so it is reported as invalid.
    return { kind: Kind.ENUM, value: `(${typeof value})`, loc };
  }

  const members = membersOf(args).map((member) => ({ ...member, kind: Kind.ARGUMENT as const }));
  return { kind: Kind.DIRECTIVE, name: nameOf(directive), arguments: members, loc };
}

/** The well-formed uses of any directive. `ourDirectivesInExtensions` reports the others. */
export function directivesInExtensions(element: Annotated): ConstDirectiveNode[] {
  return usesIn(element).flatMap(([name, given]) => {
    const args = given === true ? {} : given;
    return typeof name === 'string' && isRecord(args) ? nodeOf(name, args) : [];
  });
}

/** Our directives in the element's `extensions`. Each takes the element's location, if that has one. */
export function ourDirectivesInExtensions(
  { element, coordinate }: Element,
  vocabulary: Vocabulary,
): { nodes: ConstDirectiveNode[]; problems: Problem[] } {
  const nodes: ConstDirectiveNode[] = [];
  const problems: Problem[] = [];
  for (const [name, given] of usesIn(element)) {
    if (typeof name !== 'string' || !vocabulary.has(name)) continue;
    const args = given === true ? {} : given;
    if (isRecord(args)) {
      nodes.push(nodeOf(name, args, element.astNode?.loc));
    } else {
      const message = `\`extensions.directives\` of ${coordinate} has @${name} with no object of arguments. Write { ${name}: args } or [{ name: '${name}', args }].`;
      problems.push(problemAt(element.astNode, message));
    }
  }
  return { nodes, problems };
}
