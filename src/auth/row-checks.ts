import type { EntityDefinition } from '../data/entities.js';
import { outlineEntities, type Outline } from '../data/orm/outline.js';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import type { Rules } from './read.js';
import { pathsOf, type Rule } from './rule.js';

type Entities = ReadonlyMap<string, Outline>;

function pathFault(
  entities: Entities,
  name: string | undefined,
  [step, ...rest]: readonly string[],
): string | undefined {
  const outline = name === undefined ? undefined : entities.get(name);
  // A scalar may be JSON, and a getter may give anything.
  if (!outline || step === undefined) return undefined;
  if (outline.has(step)) return pathFault(entities, outline.get(step), rest);
  return `the entity ${name} has no ${step}.${suggest(step, outline.keys()) || ' Name one of its properties.'}`;
}

/** What is wrong with the names in `auth.manual`. */
export function checkManual({ enforcement }: Rules, manual: readonly string[]): Problem[] {
  return manual.flatMap((name, index) => {
    if (enforcement.get(name) === 'resolvers') return [];
    const fault = enforcement.has(name)
      ? 'whose rules already guard its entity. Remove it.'
      : `which is no object type or interface that can have rows.${suggest(name, enforcement.keys())}`;
    return { message: `auth.manual lists ${name}, ${fault}`, configPath: ['auth', 'manual', index] };
  });
}

/** What is wrong with the types' rules, given the entities that they guard. It needs no database. */
export function checkRowRules(
  { rows, enforcement, origins }: Rules,
  definitions: readonly EntityDefinition[],
): Problem[] {
  if (rows.size === 0) return [];
  const entities = outlineEntities(definitions);
  const typesOf = new Map<Rule, string[]>();
  for (const [name, actions] of rows) {
    for (const rule of new Set(Object.values(actions).flat()))
      typesOf.set(rule, [...(typesOf.get(rule) ?? []), name]);
  }

  return [...origins].flatMap(([rule, { node, coordinate }]) => {
    const types = typesOf.get(rule) ?? [];
    const guarded = types.filter((name) => entities.has(name));
    const writes = rule.written.on?.filter((action) => action !== 'READ') ?? [];
    if (types.length > 0 && types.every((name) => enforcement.get(name) === 'output') && writes.length > 0) {
      const remedy =
        suggest(coordinate, entities.keys()) ||
        ' Add the entity, list the type in auth.manual, or put the rule on the mutations.';
      return problemAt(
        node,
        `${writes.join(', ')} in @auth on ${coordinate} would do nothing: no entity is named ${coordinate}.${remedy}`,
      );
    }
    // A path into arguments has no place on a type, which another check says.
    return pathsOf(rule)
      .filter(({ from }) => from === 'object')
      .flatMap(({ steps }) =>
        guarded
          .flatMap((name) => pathFault(entities, name, steps) ?? [])
          .map((fault) =>
            problemAt(
              node,
              `The path "${steps.join('.')}" in @auth on ${coordinate} leads nowhere: ${fault}`,
            ),
          ),
      );
  });
}
