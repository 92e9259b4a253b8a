import {
  getNamedType,
  GraphQLID,
  isInterfaceType,
  isLeafType,
  isObjectType,
  type GraphQLInterfaceType,
  type GraphQLLeafType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import { listsAround } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import type { Finder, Path } from './finder.js';

/** The arguments of one `@find`, as written. */
export interface FindArgs {
  readonly filter?: readonly string[];
  readonly sort?: readonly string[];
  readonly search?: readonly string[];
  readonly order?: string;
  readonly maxSize?: number;
}

/** The argument that each option adds to its field. */
export const ADDED_BY = { filter: 'where', sort: 'orderBy', search: 'search' } as const;

/** The names of the project's entities. */
export type EntityNames = Pick<ReadonlySet<string>, 'has'>;

/** The members of a `where`. Each is compared with a value of some type, or has members of its own. */
export type FilterTree = Map<string, FilterTree | GraphQLLeafType>;

export interface Options extends Pick<Finder, 'filter' | 'sort' | 'search' | 'order'> {
  readonly where: FilterTree;
}

/** `value` is the text at fault, or undefined if that is the whole option. */
type ReportOption = (option: keyof FindArgs, value: string | undefined, remedy: string) => void;

type RowType = GraphQLObjectType | GraphQLInterfaceType;

export function hasFields(type: unknown): type is RowType {
  return isObjectType(type) || isInterfaceType(type);
}

/** What a field's type holds. A connection is any object with no entity that lists `nodes`, or `edges` with a `node`. */
export function resultOf(
  wrapped: GraphQLOutputType,
  entities: EntityNames,
): { gives: Finder['gives']; type: GraphQLNamedType } {
  const type = getNamedType(wrapped);
  if (listsAround(wrapped) > 0) return { gives: 'list', type };
  if (!isObjectType(type) || entities.has(type.name)) return { gives: 'one', type };
  const [nodes, edge] = ['nodes', 'edges'].map((name) => {
    const list = type.getFields()[name]?.type;
    return list && listsAround(list) === 1 ? getNamedType(list) : undefined;
  });
  const node = nodes ?? (isObjectType(edge) ? getNamedType(edge.getFields().node?.type) : undefined);
  return node ? { gives: 'connection', type: node } : { gives: 'one', type };
}

function pathOf(text: string): Path | undefined {
  const path = text.split('.');
  return path.every((step) => /^(?!__)[A-Za-z_]\w*$/.test(step)) ? path : undefined;
}

function readPaths(args: FindArgs, option: keyof typeof ADDED_BY, report: ReportOption): Path[] {
  const texts = args[option];
  if (texts?.length === 0) report(option, undefined, 'List at least one path, or remove it.');
  return (texts ?? []).flatMap((text, index) => {
    const path = pathOf(text);
    if (!path) report(option, text, 'Write a name, or names joined by dots, such as "author.name".');
    else if (texts?.indexOf(text) !== index) report(option, text, 'It is listed twice. Keep one.');
    else return [path];
    return [];
  });
}

/** The type of the value that the path is compared with, or else what is wrong with the path. */
function operandAt(
  from: RowType,
  [step = '', ...rest]: Path,
  entities: EntityNames,
): GraphQLLeafType | string {
  if (step === 'and' || step === 'or')
    return `\`where\` has an \`${step}\` of its own. Rename ${from.name}.${step}, or leave it out.`;
  const field = from.getFields()[step];
  if (!field) {
    const remedy = suggest(step, Object.keys(from.getFields())) || ' Add it, or name one of its fields.';
    return `${from.name} has no field ${step}.${remedy}`;
  }
  const coordinate = `${from.name}.${step}`;
  const { gives, type } = resultOf(field.type, entities);
  if (hasFields(type)) {
    if (rest.length > 0) return operandAt(type, rest, entities);
    if (gives === 'one' && entities.has(type.name)) return GraphQLID;
    const what = gives === 'one' ? 'no relation' : 'a list';
    return `${coordinate} is ${what}. Go on to one of the fields of ${type.name}.`;
  }
  if (!isLeafType(type)) return `${coordinate} is a union, which cannot be compared. Leave it out.`;
  if (gives !== 'one') return `${coordinate} is a list, which cannot be compared. Leave it out.`;
  return rest.length > 0 ? `${coordinate} has no fields. End the path there.` : type;
}

function readFilter(
  paths: readonly Path[],
  type: RowType,
  entities: EntityNames,
  report: ReportOption,
): Pick<Options, 'filter' | 'where'> {
  const where: FilterTree = new Map();
  const filter = paths.filter((path) => {
    const text = path.join('.');
    let operand = operandAt(type, path, entities);
    const longer = paths.map((other) => other.join('.')).find((other) => other.startsWith(`${text}.`));
    if (longer && operand === GraphQLID)
      operand = `It cannot stand beside "${longer}". Name its key, such as "${text}.id".`;
    if (typeof operand === 'string') return void report('filter', text, operand);
    let level = where;
    for (const step of path.slice(0, -1)) {
      const below = level.get(step) ?? new Map<string, never>();
      // The path runs through a scalar, which `operandAt` has refused.
      if (!(below instanceof Map)) return false;
      level.set(step, below);
      level = below;
    }
    level.set(path.at(-1)!, operand);
    return true;
  });
  return { filter, where };
}

/** `author.firstName` is `AUTHOR_FIRST_NAME`. */
function enumValueOf(path: Path): string {
  return path
    .join('_')
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1_$2')
    .replace(/^_+/, '_')
    .toUpperCase();
}

function readSort(paths: readonly Path[], report: ReportOption): Options['sort'] {
  const sort = new Map<string, Path>();
  for (const path of paths) {
    const name = enumValueOf(path);
    const other = sort.get(name)?.join('.');
    if (other) report('sort', path.join('.'), `It and "${other}" would both be ${name}. Keep one.`);
    else sort.set(name, path);
  }
  return sort;
}

function readOrder(text: string | undefined, report: ReportOption): Options['order'] {
  const order: Options['order'][number][] = [];
  for (const term of text?.split(',') ?? []) {
    const [, name = '', direction] = /^\s*(\S+)(?:\s+(asc|desc))?\s*$/i.exec(term) ?? [];
    const path = pathOf(name);
    if (!path)
      report(
        'order',
        text,
        'Write paths, each with asc or desc if need be, such as "createdAt desc, title".',
      );
    else if (order.some((earlier) => earlier.path.join('.') === name))
      report('order', text, `It has ${name} twice. Keep one.`);
    else order.push({ path, descending: direction?.toLowerCase() === 'desc' });
  }
  return order;
}

/** Each fault is reported, and its path left out. Whether the paths name columns is checked once the entities are mapped. */
export function readOptions(
  args: FindArgs,
  type: RowType,
  entities: EntityNames,
  report: ReportOption,
): Options {
  return {
    ...readFilter(readPaths(args, 'filter', report), type, entities, report),
    sort: readSort(readPaths(args, 'sort', report), report),
    search: readPaths(args, 'search', report),
    order: readOrder(args.order, report),
  };
}
