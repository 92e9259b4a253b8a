import { isAbstractType, isObjectType } from 'graphql';
import type { Database } from '../data/database.js';
import { entityOf, metadataOf, type Entity } from '../data/entities.js';
import { isPromise } from '../platform/maybe-async.js';
import { suggest } from '../platform/problems.js';
import type { Reads } from '../platform/scope.js';
import { conditionFor, hasPolicy, withoutPolicies, type Condition } from './condition.js';
import { holds, type AuthScope, type Subject } from './evaluate.js';
import type { Rules } from './read.js';
import { refusal } from './refusal.js';
import { ACTIONS, rulesFor, type Action, type Rule } from './rule.js';

/** A READ rule for one viewer, as plain data. `path` is dotted, as in `@auth`, and `in` is never empty. */
export type RowFilter =
  | boolean
  | { readonly and: readonly RowFilter[] }
  | { readonly or: readonly RowFilter[] }
  | { readonly path: string; readonly in: readonly string[] };

/** What a resolver may ask of the types' rules. The answers are the same inside `unguarded`. */
export interface RuleQuestions {
  /** Whether the viewer may do this to the row. A plain object needs its type's name. */
  readonly can: (action: Action, row: object, type?: string) => Promise<boolean>;
  /** The same, but it rejects with the rules' refusal. Await it before the write. */
  readonly authorize: (action: Action, row: object, type?: string) => Promise<void>;
  /**
   * The rows of a type that the viewer may read, for another data layer. It throws if it cannot be exact, as with a
   * policy. With `partial` it then admits too much, and the check on output decides.
   */
  readonly rowFilter: (type: string, options?: { readonly partial?: boolean }) => RowFilter;
}

interface QuestionParts {
  readonly rules: Rules;
  readonly database: Database | undefined;
  readonly scope: AuthScope;
  /** Told what each answer depends on. */
  readonly reads: Pick<Reads, 'viewer' | 'unrepeatable'>;
}

export function asData(condition: Condition): RowFilter {
  if (typeof condition === 'boolean') return condition;
  if (condition.kind === 'policy') throw new Error('A policy cannot be plain data.');
  if (condition.kind === 'match') return { path: condition.path.steps.join('.'), in: [...condition.ids] };
  const parts = condition.of.map(asData);
  return condition.kind === 'all' ? { and: parts } : { or: parts };
}

/**
 * It must throw at once, and not reject. A call in another form may be meant for a function of the project's own,
 * which this caller's context lacks. Such code awaits nothing, and would take a rejected promise for permission.
 */
function assertArguments(asker: string, action: Action, row: unknown): void {
  if (!ACTIONS.includes(action)) throw new TypeError(`${asker}: the action is one of ${ACTIONS.join(', ')}.`);
  // A path would take a list to match if any of its rows did.
  if (typeof row !== 'object' || row === null || Symbol.iterator in row || isPromise(row))
    throw new TypeError(`${asker} takes one row, and not null, a list or a promise.`);
}

export function ruleQuestions({ rules, database, scope, reads }: QuestionParts): RuleQuestions {
  const { schema } = rules;

  /** A type's name and, if it has an entity, the names of those that the entity extends. */
  function lineage(name: string): string[] {
    const base = database?.entity(name)?.extends;
    return base ? [name, ...lineage(base)] : [name];
  }

  function rulesOf(names: readonly string[], action: Action): Rule[] {
    return rulesFor(rules.rows, names.flatMap(lineage), action);
  }

  /** False for an entity that is served under some other name, such as a `NoteRow` as a `Note`. */
  function hasType(name: string): boolean {
    return lineage(name).some((each) => rules.enforcement.has(each));
  }

  /** A misspelt name would have no rules, and so admit everyone. */
  function assertKnown(asker: string, name: string): void {
    if (hasType(name) || isAbstractType(schema.getType(name))) return;
    throw new TypeError(
      `${asker}: there is no object type ${String(name)}.${suggest(String(name), rules.enforcement.keys())}`,
    );
  }

  /** A type whose rows are also `name`'s, and which has a rule that `name` lacks. */
  function stricterSubtype(name: string, action: Action): string | undefined {
    const type = schema.getType(name);
    const members = isAbstractType(type) ? schema.getPossibleTypes(type).map((member) => member.name) : [];
    const subclasses = [...rules.rows.keys()].filter((other) => lineage(other).includes(name));
    const own = rulesOf([name], action);
    return [...members, ...subclasses].find((other) =>
      rulesOf([other], action).some((rule) => !own.includes(rule)),
    );
  }

  /** The types whose rules judge a row. An entity's own always do. */
  function typesOf(
    asker: string,
    action: Action,
    entity: Entity | undefined,
    type: string | undefined,
  ): string[] {
    const own = entity && metadataOf(entity).className;
    if (own && hasType(own)) return type === undefined ? [own] : [type, own];
    if (type === undefined)
      throw new TypeError(
        own
          ? `${asker}: no type is named after the entity ${own}. Give the row's type name as the third argument.`
          : `${asker} takes a plain object's type name as its third argument.`,
      );
    const stricter = !isObjectType(schema.getType(type)) && stricterSubtype(type, action);
    if (stricter)
      throw new TypeError(
        `${asker}: a ${type} may be a ${stricter}, which has more rules. Name the row's own type.`,
      );
    return [type];
  }

  async function judge(asker: string, action: Action, row: object, type: string | undefined) {
    reads.viewer();
    if (type !== undefined) assertKnown(asker, type);
    // An entity that only the project's own MikroORM knows counts as a plain object.
    const entity = database?.entity(database.entityNameOf(row) ?? '') && entityOf(row);
    // A reference shows neither its values nor its subclass. One whose row is hidden or gone loads as null.
    const loaded = entity && (await scope.session?.relations.row(entity));
    const types = typesOf(asker, action, loaded ?? entity, type);
    const applying = rulesOf(types, action);
    const condition = loaded !== null && conditionFor(applying, scope.caller.viewer);
    if (hasPolicy(condition)) reads.unrepeatable('needed a policy');
    const subject: Subject = { object: loaded ?? row, args: {}, context: scope.context };
    return {
      isAllowed: await holds(condition, subject),
      refuse: () =>
        refusal(scope, {
          coordinate: String(types[0]),
          check: 'authorize',
          rules: applying,
          action,
          evidence: loaded === null ? 'absent' : subject.unmet,
        }),
    };
  }

  return {
    can(action, row, type) {
      assertArguments('can', action, row);
      return judge('can', action, row, type).then(({ isAllowed }) => isAllowed);
    },
    authorize(action, row, type) {
      assertArguments('authorize', action, row);
      return judge('authorize', action, row, type).then(({ isAllowed, refuse }) => {
        if (!isAllowed) throw refuse();
      });
    },
    rowFilter(type, { partial = false } = {}) {
      reads.viewer();
      assertKnown('rowFilter', type);
      const own = rulesOf([type], 'READ');
      const condition = conditionFor(own, scope.caller.viewer);
      if (!partial && condition !== false) {
        const stricter = stricterSubtype(type, 'READ');
        if (stricter || hasPolicy(condition)) {
          const cause = stricter ? `${stricter} has more rules` : 'its rule has a policy';
          throw new Error(
            `rowFilter cannot be exact for ${type}, since ${cause}. With { partial: true } it admits too many rows.`,
          );
        }
      }
      return asData(withoutPolicies(condition));
    },
  };
}
