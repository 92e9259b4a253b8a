import { Utils, type Platform } from '@mikro-orm/core';
import { isNonNullType, type FieldNode } from 'graphql';
import { bind, type AuthScope } from '../auth/evaluate.js';
import { refusal } from '../auth/refusal.js';
import type { Rules } from '../auth/read.js';
import type { Database } from '../data/database.js';
import { entityOf, type Entity } from '../data/entities.js';
import type { BatchScope } from '../data/read/batches.js';
import { readList, readPage } from '../data/read/pages/batched.js';
import type { Listing } from '../data/read/pages/listing.js';
import { listingOf } from '../data/read/paginate.js';
import { PlainRow, type PlanOf, type ReadPlan } from '../data/read/plain/rows.js';
import { apiError, withoutStack } from '../platform/errors.js';
import type { Args, FieldSite, Resolver, Transformer } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import { bindFinders, type BoundFinder, type SortTerm } from './bind.js';
import { Conditions } from './conditions.js';
import { findResolver, runningFinders, type Finders } from './finder.js';
import type { PathGuard } from './paths.js';

type FindScope = AuthScope & BatchScope;

interface Sorted {
  readonly listing: Listing;
  readonly hideSortValues: boolean;
}

/** What one call's arguments ask for. */
interface Asked extends Sorted {
  readonly args: Args;
  readonly conditions: Conditions;
  readonly guards: readonly PathGuard[];
}

function sortedBy({ meta, relation }: BoundFinder, terms: readonly SortTerm[]): Sorted {
  const orderBy = terms.map(({ column, descending }) =>
    column.steps.reduceRight<unknown>((inner, { name }) => ({ [name]: inner }), descending ? 'desc' : 'asc'),
  );
  return {
    listing: listingOf(meta, terms.length > 0 ? orderBy : undefined, relation),
    hideSortValues: terms.some(({ column }) => !column.isSelectable),
  };
}

function termsIn({ sort }: BoundFinder, { orderBy }: Args): SortTerm[] {
  const terms = new Map<string, SortTerm>();
  for (const { field, direction } of (sort.size > 0 && (orderBy as Record<string, string>[] | null)) || []) {
    const column = sort.get(String(field));
    if (!column) throw apiError('BAD_USER_INPUT', `orderBy has no field ${field}.`);
    if (!terms.has(String(field))) terms.set(String(field), { column, descending: direction === 'DESC' });
  }
  return [...terms.values()];
}

/** A call's conditions and order, and the rules of the paths that they use. Throws if the arguments are over a limit. */
export function readArguments(
  finder: BoundFinder,
  args: Args,
  platform: Platform,
): { conditions: Conditions; terms: SortTerm[]; guards: PathGuard[] } {
  const conditions = new Conditions(finder, args, platform);
  const terms = termsIn(finder, args);
  const guards = [...conditions.used, ...terms.map(({ column }) => column)].flatMap((one) => one.guards);
  return { conditions, terms, guards };
}

/** An input that is written in the document is built anew for each call. A custom scalar's object equals only itself. */
function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (one instanceof Date && other instanceof Date) return one.getTime() === other.getTime();
  if (Array.isArray(one) && Array.isArray(other))
    return one.length === other.length && one.every((item, at) => isSame(item, other[at]));
  if (!Utils.isPlainObject<Args>(one) || !Utils.isPlainObject<Args>(other)) return false;
  const names = Object.keys(one);
  return names.length === Object.keys(other).length && names.every((name) => isSame(one[name], other[name]));
}

/** One `@find` field at run time. */
class RunningFinder {
  readonly #byDefault: Sorted;
  /** A relation's field is called for each row of a list with the same arguments, whose SQL is then written once. */
  readonly #lastAsked = new WeakMap<FindScope, Map<FieldNode | undefined, Asked>>();

  constructor(
    private readonly finder: BoundFinder,
    private readonly platform: Platform,
  ) {
    this.#byDefault = { ...sortedBy(finder, finder.order), hideSortValues: finder.hidesDefaultOrder };
  }

  /** With no planner it gives entities, as it must to a transform that calls it. */
  resolver(planOf?: PlanOf): Resolver<FindScope> {
    return (source, args, context, info) => {
      const scope = context[SCOPE];
      const asked = this.finder.relation ? this.#askAgain(scope, info.fieldNodes[0], args) : this.#ask(args);
      return this.#read(scope, source, asked, planOf?.(context, info));
    };
  }

  #ask(args: Args): Asked {
    const { conditions, terms, guards } = readArguments(this.finder, args, this.platform);
    return {
      args,
      conditions,
      guards,
      ...(terms.length > 0 ? sortedBy(this.finder, terms) : this.#byDefault),
    };
  }

  #askAgain(scope: FindScope, node: FieldNode | undefined, args: Args): Asked {
    let byNode = this.#lastAsked.get(scope);
    if (!byNode) this.#lastAsked.set(scope, (byNode = new Map<FieldNode, Asked>()));
    let asked = byNode.get(node);
    if (!asked || !isSame(asked.args, args)) byNode.set(node, (asked = this.#ask(args)));
    return asked;
  }

  #read(scope: FindScope, source: unknown, asked: Asked, plan: ReadPlan | undefined): Promise<unknown> {
    const { site, gives, sizeArgument, maxSize, relation } = this.finder;
    const { args, listing, conditions, guards, hideSortValues } = asked;
    const failed = guards.find(({ rules }) => bind(rules, scope) !== true);
    if (failed) throw withoutStack(() => refusal(scope, { ...failed, check: 'filter' }));

    const request = { listing, owner: relation && this.#ownerIn(source), choice: conditions, plan };
    if (gives === 'connection') return readPage(scope, request, args, { maxSize, hideSortValues });
    if (gives === 'one') {
      return readList(scope, request, 1).then(([row]) => {
        if (row || !isNonNullType(site.field.type)) return row ?? null;
        throw apiError('NOT_FOUND', 'The record was not found.');
      });
    }
    const size = (sizeArgument && (args[sizeArgument] as number | null | undefined)) ?? maxSize;
    if (size < 0) throw apiError('BAD_USER_INPUT', `${sizeArgument} must be a whole number, 0 or more.`);
    return readList(scope, request, Math.min(size, maxSize));
  }

  /** A resolver above may have given any object that has the key. */
  #ownerIn(source: unknown): object {
    const row = source instanceof PlainRow ? source : entityOf(source);
    if (row) return row;
    const { site, relation } = this.finder;
    const key = relation!.owner.primaryKeys.map((name) => [name, (source as Entity)[name]] as const);
    const [missing] = key.find(([, value]) => value === undefined) ?? [];
    if (missing) throw new Error(`@find on ${site.coordinate} needs an object that has ${missing}.`);
    return Object.fromEntries(key);
  }
}

/** Gives each `@find` field its resolver. Call it before any resolver is wrapped. */
export function runFinders(
  checked: { readonly finders: Finders; readonly rules: Rules },
  { driver }: Database,
  planner: (site: FieldSite) => PlanOf,
): Transformer<FindScope> {
  const running = new Map(
    [...bindFinders(checked, driver)].map(
      ([field, finder]) => [field, new RunningFinder(finder, driver.getPlatform())] as const,
    ),
  );
  return (site, next) => {
    const finder = running.get(site.field);
    if (!finder) return next;
    runningFinders.set(site.field, finder.resolver() as Resolver);
    return site.field.resolve === findResolver ? finder.resolver(planner(site)) : next;
  };
}
