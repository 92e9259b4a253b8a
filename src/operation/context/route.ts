import {
  defaultFieldResolver,
  isAbstractType,
  isIntrospectionType,
  isObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { isPlain, markPlain, type Field } from '../../platform/fields.js';
import { andThen } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';
import type { CheckedSchema } from '../../schema/build.js';
import type { ScopedContext } from './context.js';
import { HandOvers, READ_AS, type ContextOf, type ReadAs } from './hand-over.js';
import type { OperationScope } from './scope.js';

type Resolve = NonNullable<Field['resolve']>;
type TypeCheck<R> = (value: unknown, context: unknown, info: GraphQLResolveInfo, ...rest: never[]) => R;

function scopeIn(context: unknown): OperationScope | undefined {
  return (context as Partial<ScopedContext> | undefined)?.[SCOPE];
}

function contextAt(context: unknown, { path }: GraphQLResolveInfo): unknown {
  const scope = scopeIn(context);
  return scope?.handOvers?.at(path) ?? scope?.narrow?.at(path) ?? context;
}

function atRoot(field: Field, next: Resolve): Resolve {
  return (source, args, context, info) => {
    const scope = scopeIn(context);
    const handed = scope?.handOvers?.at(info.path);
    if (handed || !scope?.narrow) return next(source, args, handed ?? context, info);
    return andThen(scope.narrow.enter(field, info), (chosen) => next(source, args, chosen, info));
  };
}

function belowRoot(next: Resolve): Resolve {
  return (source, args, context, info) => next(source, args, contextAt(context, info), info);
}

function handingOver(next: Resolve, contextOf: ContextOf): Resolve {
  return (source, args, context, info) => {
    const scope = (source as Partial<ReadAs> | undefined)?.[READ_AS] && scopeIn(context);
    if (!scope || !info.path.prev) return next(source, args, contextAt(context, info), info);
    const handOvers = (scope.handOvers ??= new HandOvers(context as ScopedContext, contextOf)) as HandOvers;
    return andThen(handOvers.enter(source as ReadAs, info.path.prev), (chosen) =>
      next(source, args, chosen, info),
    );
  };
}

function inTypeCheck<R>(next: TypeCheck<R>): TypeCheck<R> {
  return (value, context, info, ...rest) => next(value, contextAt(context, info), info, ...rest);
}

/** For fields with no resolver, whose object may have a method that takes the context. */
export const routedFieldResolver = belowRoot(defaultFieldResolver);

/**
 * Lets each resolver get the context of its place: that of a narrow credential's root field, or of an object that is
 * read as another caller. It wraps outside every directive. For a plugin's field hooks, Apollo Server gives each
 * field a resolver, and `routedFieldResolver` would no longer be asked.
 */
export function routeContexts(
  { schema, sites }: CheckedSchema,
  contextOf: ContextOf,
  hasPlugins: boolean,
): void {
  for (const { field, root } of sites) {
    if (root) field.resolve = atRoot(field, field.resolve ?? defaultFieldResolver);
    else if (field.resolve)
      field.resolve = markPlain(handingOver(field.resolve, contextOf), isPlain(field.resolve));
    else if (hasPlugins) field.resolve = routedFieldResolver;
  }
  for (const type of Object.values(schema.getTypeMap()).filter((each) => !isIntrospectionType(each))) {
    if (isObjectType(type)) type.isTypeOf &&= inTypeCheck(type.isTypeOf);
    else if (isAbstractType(type))
      type.resolveType &&= inTypeCheck(type.resolveType) as typeof type.resolveType;
  }
}
