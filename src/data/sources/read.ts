import { alikeSource } from '../../platform/sources.js';
import type { Among, Condition } from '../sql/conditions.js';
import { tableSource, unknownRowsSource, type Effects } from '../sql/effects.js';
import { groupSource, type WatchedTable, type WatchedTables } from './watched.js';

/** The most groups of rows that one statement depends on in one table, and one operation in all. */
const MOST_IN_A_TABLE = 100;
const MOST_IN_ALL = 200;

interface Groups {
  readonly sources: readonly string[];
  readonly isPreferred: boolean;
}

/** A list parameter as `SqlValues` writes it, if no member needed an escape. */
const LIST = /^\{("[^"\\,]*"|-?\d+)(,("[^"\\,]*"|-?\d+))*\}$/;

function textsOf({ values }: Among, parameters: readonly string[]): (string | undefined)[] {
  return values.flatMap((value) => {
    if ('text' in value) return value.text;
    const given = parameters[value.parameter * 2 - 1];
    if (!value.isList || given === undefined) return given;
    const members = given.split(',', MOST_IN_A_TABLE + 1);
    if (members.length > MOST_IN_A_TABLE || !LIST.test(given)) return undefined;
    return given.slice(1, -1).replaceAll('"', '').split(',');
  });
}

/** Groups that hold every row of which the condition is true. Undefined if only the whole table does. */
function groupsOf(table: WatchedTable, condition: Condition, parts: readonly string[]): Groups | undefined {
  if (condition.kind === 'among') {
    const grouping = table.groupings.get(condition.path);
    if (!grouping || condition.values.length > MOST_IN_A_TABLE) return undefined;
    const sources = textsOf(condition, parts).map((text) =>
      text === undefined ? undefined : groupSource(table, grouping, text),
    );
    return sources.every((one) => one !== undefined)
      ? { sources, isPreferred: grouping.isPreferred }
      : undefined;
  }
  const each = condition.of.map((part) => groupsOf(table, part, parts));
  const known = each.filter((groups) => groups !== undefined);
  if (condition.kind === 'all') {
    return known.sort(
      (one, other) =>
        Number(other.isPreferred) - Number(one.isPreferred) || one.sources.length - other.sources.length,
    )[0];
  }
  const sources = [...new Set(known.flatMap((groups) => groups.sources))];
  if (known.length < each.length || sources.length > MOST_IN_A_TABLE) return undefined;
  return { sources, isPreferred: known.every((groups) => groups.isPreferred) };
}

/** What one session's statements depend on: groups of rows where their conditions allow, and otherwise tables. */
export class ReadSources {
  readonly #held = new Set<string>();

  constructor(private readonly watched: WatchedTables) {}

  /** `parts` are a prepared statement's SQL and parameters in turn. */
  of({ reads, rows }: Effects, parts: readonly string[] = []): readonly string[] {
    const sources = new Set(reads);
    for (const [name, condition] of rows ?? []) {
      const table = this.watched.get(name);
      const groups = table && groupsOf(table, condition, parts)?.sources;
      if (!groups) continue;
      if (this.#held.size + groups.filter((one) => !this.#held.has(one)).length > MOST_IN_ALL) continue;
      for (const group of groups) this.#held.add(group);
      sources.delete(tableSource(name));
      for (const source of [...groups, unknownRowsSource(name), alikeSource(this.watched.digest)])
        sources.add(source);
    }
    return [...sources];
  }
}
