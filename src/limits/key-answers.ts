import { isDeepStrictEqual } from 'node:util';
import { GraphQLError } from 'graphql';
import type { Args } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Limit, LimitScope } from './limit.js';
import type { LimitKey } from './options.js';

/** What a key function is given. */
export type KeyCall = Parameters<LimitKey>[0];

type Ask<Answer> = (call: KeyCall) => MaybePromise<Answer>;

/** What one limit's key function has given one viewer in one operation. */
interface Noted<Answer> {
  readsArgs: boolean;
  readsParent: boolean;
  readonly answers: { readonly args: Args; readonly answer: Answer }[];
}

const MOST_ANSWERS = 100;

function watching(call: KeyCall, onRead: (name: string | symbol) => void): KeyCall {
  return new Proxy(call, { get: (target, name) => (onRead(name), Reflect.get(target, name) as unknown) });
}

function unknownCall({ name, key }: Limit, read: string, owner: string, options?: ErrorOptions): TypeError {
  return new TypeError(
    `Say whose allowance of "${name}" is meant: limits.keys.${key} reads \`${read}\`, so give \`${owner}\`.`,
    options,
  );
}

/** A function may do without the `args` that it reads, or refuse on purpose. Any other failure is put down to their lack. */
export async function askWithoutArgs<Answer>(limit: Limit, call: KeyCall, ask: Ask<Answer>): Promise<Answer> {
  const read = new Set<string | symbol>();
  try {
    return await ask(watching(call, (name) => read.add(name)));
  } catch (cause) {
    if (!read.has('args') || cause instanceof GraphQLError) throw cause;
    throw unknownCall(limit, 'args', 'args', { cause });
  }
}

/**
 * Keeps key functions' answers for the length of an operation, so that `spend` charges whoever paid for the call.
 * Asking again could fail, or give another key: by then the caller may have left, or the mutation changed their team.
 */
export class KeyAnswers<Answer> {
  /** An operation is known by its usage, which the scopes of a narrow credential and of a cached result share. */
  readonly #operations = new WeakMap<LimitScope['usage'], Map<string, Noted<Answer>>>();

  note(limit: Limit, scope: LimitScope, call: KeyCall, ask: Ask<Answer>): MaybePromise<Answer> {
    if (limit.field && limit.bucket === undefined) return ask(call);
    const noted = this.#notedFor(limit, scope);
    const watched = watching(call, (name) => {
      noted.readsArgs ||= name === 'args';
      noted.readsParent ||= name === 'object' && call.object !== undefined;
    });
    return andThen(ask(limit.field ? watched : call), (answer) => {
      if (noted.answers.length < MOST_ANSWERS) noted.answers.push({ args: call.args, answer });
      return answer;
    });
  }

  /**
   * A context does not know which field uses it. So a function that reads `args` or `object` needs them named,
   * even in an operation with one call: otherwise the mistake would show only when a caller sent two.
   */
  recall(
    limit: Limit,
    scope: LimitScope,
    call: KeyCall,
    hasArgs: boolean,
    ask: Ask<Answer>,
  ): MaybePromise<Answer> {
    const { readsArgs, readsParent, answers } = this.#notedFor(limit, scope);
    if (readsParent) throw unknownCall(limit, 'object', 'key');
    if (readsArgs && !hasArgs) throw unknownCall(limit, 'args', 'args');
    const [first, ...rest] = answers.filter(({ args }) => !readsArgs || isDeepStrictEqual(args, call.args));
    // A custom scalar may hide its state, and so make different arguments look equal.
    const isCertain = !readsArgs || rest.every(({ answer }) => isDeepStrictEqual(answer, first?.answer));
    if (first && isCertain) return first.answer;
    if (!limit.field) return ask(call);
    return ask(
      watching(call, (name) => {
        if (name === 'object' && answers.length === 0) throw unknownCall(limit, 'object', 'key');
        if (name === 'args' && !hasArgs) throw unknownCall(limit, 'args', 'args');
      }),
    );
  }

  #notedFor({ id }: Limit, { usage, caller }: LimitScope): Noted<Answer> {
    let limits = this.#operations.get(usage);
    if (!limits) this.#operations.set(usage, (limits = new Map<string, Noted<Answer>>()));
    const name = caller.viewer ? `${id} ${caller.viewer.id}` : id;
    let noted = limits.get(name);
    if (!noted) limits.set(name, (noted = { readsArgs: false, readsParent: false, answers: [] }));
    return noted;
  }
}
