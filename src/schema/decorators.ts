// TypeGraphQL and NestJS record each decorator in a global store before they build a schema. This reads those stores,
// without loading either library. Neither store is a public interface, so one that has changed shape counts as empty.
import { Kind, parse, type ConstDirectiveNode } from 'graphql';
import { directivesInExtensions } from './extensions.js';

export type Class = abstract new (...args: never[]) => unknown;

/** A directive on a class, on one of its members, or on a member's parameter. */
export interface Decoration {
  readonly target: Class;
  readonly member?: string;
  readonly index?: number;
  readonly node: ConstDirectiveNode;
}

/** A property or method, and the name of its field. */
export interface Member {
  readonly target: Class;
  readonly name: string;
  readonly schemaName: string;
}

interface Parameter {
  readonly target: Class;
  readonly methodName: string;
  readonly index: number;
  readonly kind: string;
  readonly name?: string;
  readonly options?: { readonly arg?: { readonly name: string } };
  readonly getType?: () => unknown;
}

export interface Decorated {
  readonly library: string;
  readonly decorations: readonly Decoration[];
  readonly types: readonly { readonly target: Class; readonly name: string }[];
  readonly fields: readonly Member[];
  readonly resolvers: readonly { readonly target: Class; readonly getObjectType?: () => unknown }[];
  /** With no `root`, it is a field resolver. */
  readonly handlers: readonly (Member & { readonly root?: string })[];
  readonly parameters: readonly Parameter[];
}

interface Recorded {
  readonly target: Class;
  readonly fieldName?: string;
  readonly parameterIndex?: number;
  /** TypeGraphQL's. */
  readonly directive?: { readonly nameOrDefinition: string };
  readonly extensions?: Record<string, unknown>;
  /** NestJS's. */
  readonly sdl?: string;
  readonly value?: Record<string, unknown>;
}

interface Handler {
  readonly target: Class;
  readonly methodName: string;
  readonly schemaName: string;
  readonly kind?: string;
}

type Records = Record<`${'class' | 'field'}${'Directives' | 'Extensions'}`, Recorded[]>;
type Handlers = Record<'queries' | 'mutations' | 'subscriptions' | 'fieldResolvers', Handler[]>;

interface TypeGraphQLStore
  extends Records, Handlers, Record<'objectTypes' | 'interfaceTypes' | 'inputTypes', Decorated['types']> {
  readonly argumentDirectives: Recorded[];
  readonly fields: Member[];
  readonly resolverClasses: Decorated['resolvers'];
  readonly params: Parameter[];
}

interface NestStore extends Handlers {
  readonly metadataByTargetCollection: {
    readonly all: Records &
      Record<'objectType' | 'inputType', Decorated['types']> & {
        readonly resolver: readonly { readonly target: Class; readonly typeFn?: () => unknown }[];
      };
    readonly storageList: readonly { readonly fields: { getAll(): Member[] } }[];
  };
}

function parseDirectives(text: string): readonly ConstDirectiveNode[] {
  try {
    const sdl = `scalar S ${text.trim().replace(/^@?/, '@').replaceAll('\n', ' ')}`;
    const [holder] = parse(sdl, { noLocation: true }).definitions;
    return (holder?.kind === Kind.SCALAR_TYPE_DEFINITION && holder.directives) || [];
  } catch {
    // The library reports it, if the class is ever used.
    return [];
  }
}

function decorationsIn(records: Records, ofParameters: readonly Recorded[] = []): Decoration[] {
  const { classDirectives, fieldDirectives, classExtensions, fieldExtensions } = records;
  const all = [classDirectives, fieldDirectives, classExtensions, fieldExtensions, ofParameters].flat();
  return all.flatMap(({ target, fieldName: member, parameterIndex: index, ...recorded }) => {
    const text = recorded.directive?.nameOrDefinition ?? recorded.sdl;
    const holder = { extensions: recorded.extensions ?? recorded.value };
    const nodes = text === undefined ? directivesInExtensions(holder) : parseDirectives(text);
    return nodes.map((node) => ({ target, member, index, node }));
  });
}

function handlersIn(store: Handlers): Decorated['handlers'] {
  const on = (root: string | undefined, handlers: readonly Handler[]) =>
    handlers.map(({ target, methodName: name, schemaName }) => ({ target, name, schemaName, root }));
  return [
    ...on('Query', store.queries),
    ...on('Mutation', store.mutations),
    ...on('Subscription', store.subscriptions),
    ...on(
      undefined,
      store.fieldResolvers.filter(({ kind }) => kind === 'external'),
    ),
  ];
}

function readTypeGraphQL(store: TypeGraphQLStore): Decorated {
  return {
    library: 'TypeGraphQL',
    decorations: decorationsIn(store, store.argumentDirectives),
    types: [...store.objectTypes, ...store.interfaceTypes, ...store.inputTypes],
    fields: [...store.fields],
    resolvers: [...store.resolverClasses],
    handlers: handlersIn(store),
    parameters: [...store.params],
  };
}

function readNest(store: NestStore): Decorated {
  const { all, storageList } = store.metadataByTargetCollection;
  return {
    library: 'NestJS',
    decorations: decorationsIn(all),
    types: [...all.objectType, ...all.inputType],
    fields: storageList.flatMap(({ fields }) => fields.getAll()),
    resolvers: all.resolver.map(({ target, typeFn }) => ({ target, getObjectType: typeFn })),
    handlers: handlersIn(store),
    // It has no directives on parameters.
    parameters: [],
  };
}

function readStore<Store>(name: string, read: (store: Store) => Decorated): Decorated[] {
  const store = Reflect.get(globalThis, name) as Store | undefined;
  try {
    return store ? [read(store)] : [];
  } catch {
    return [];
  }
}

/** What each library that is loaded has recorded, for every schema in the process. */
export function decoratedClasses(): Decorated[] {
  return [
    ...readStore('TypeGraphQLMetadataStorage', readTypeGraphQL),
    ...readStore('GqlTypeMetadataStorage', readNest),
  ];
}
