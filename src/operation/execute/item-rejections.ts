// When an item that must not be null fails at once, graphql-js drops the promises that it has made for the items
// before it. If one of those then rejects, the process ends. Only an item's own `then` gets to see those promises, so
// each item is wrapped in a thenable that listens to them.
import {
  getNullableType,
  isEnumType,
  isListType,
  isNonNullType,
  isSpecifiedScalarType,
  type GraphQLNamedType,
  type GraphQLOutputType,
} from 'graphql';
import { ignoreRejection } from '../../platform/unawaited.js';
import { isPromise } from '../../platform/maybe-async.js';

type Handler = (value: unknown) => unknown;

function same(value: unknown): unknown {
  return value;
}

/** Stands for an item. Its `then` calls back at once if it can, so that nothing runs later or in another order. */
class Item {
  constructor(
    private readonly value: unknown,
    private readonly inner: Handler,
  ) {}

  then(complete: Handler, onError?: Handler): unknown {
    const { value, inner } = this;
    // graphql-js gives one handler. This is another reader, such as a plugin's field hook, and gets the item as it was.
    if (onError) return Promise.resolve(value).then(complete, onError);
    const completed = isPromise(value) ? value.then((item) => complete(inner(item))) : complete(inner(value));
    return isPromise(completed) ? ignored(completed) : completed;
  }
}

function ignored(completed: PromiseLike<unknown>): object {
  return {
    then(onValue?: Handler, onError?: Handler): unknown {
      const last = completed.then(onValue, onError);
      ignoreRejection(last);
      return last;
    },
  };
}

/** Makes a value of this type safe to give to graphql-js. Undefined if every such value is. */
export function itemRejectionHandler(wrapped: GraphQLOutputType): Handler | undefined {
  const list = getNullableType(wrapped);
  if (!isListType(list)) return undefined;
  const inner = itemRejectionHandler(list.ofType);
  if (!inner && !isNonNullType(list.ofType)) return undefined;
  const type = getNullableType(list.ofType) as GraphQLNamedType;
  const isPlain = isEnumType(type) || isSpecifiedScalarType(type);
  const standIn = (item: unknown): unknown =>
    isPlain && !isPromise(item) ? item : new Item(item, inner ?? same);
  return (value) => (Array.isArray(value) ? value.map(standIn) : value);
}
