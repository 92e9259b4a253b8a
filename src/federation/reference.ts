// What is taken from a representation, and the rules that asking by its key needs.
import {
  defaultFieldResolver,
  getNamedType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { bind, holds, type AuthContext, type Subject } from '../auth/evaluate.js';
import type { Rules } from '../auth/read.js';
import type { Denial } from '../auth/refusal.js';
import type { Rule } from '../auth/rule.js';
import type { Args } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { hasKey, malformed, pick, type FieldSet } from './field-sets.js';
import type { Key } from './read.js';
import type { GuardedType, Subgraph } from './subgraph.js';

/** A well-formed representation. It holds nothing else that the caller sent. */
export interface Reference {
  readonly guarded: GuardedType;
  readonly key: Key;
  /** The key's values as they were sent, which is how `__resolveReference` takes them. */
  readonly sent: Args;
  /** The same as their scalars parse them. */
  readonly parsed: Args;
  readonly required: Args;
}

/** A type, and the key by which it is asked for. */
type Lookup = Pick<Reference, 'guarded' | 'key'>;

export function referenceBy({ guarded, key }: Lookup, representation: Args): Reference {
  const { name } = guarded.type;
  return {
    guarded,
    key,
    sent: pick(key.fields, representation, 'key', name),
    parsed: pick(key.fields, representation, 'parsed', name),
    required: pick(guarded.required, representation, 'required', name),
  };
}

/** It goes by the first key that is there, since the fields of another could contradict it. Throws if it is malformed. */
export function readReference({ types }: Subgraph, representation: unknown): Reference {
  if (!isObject(representation) || typeof representation.__typename !== 'string')
    throw malformed('A representation is an object with a __typename and the fields of a key.');
  const name = representation.__typename;
  const guarded = types.get(name);
  if (!guarded) {
    const shown = /^\w{1,100}$/.test(name) ? name : 'Its __typename';
    throw malformed(`${shown} is not a type that this subgraph resolves by a key.`);
  }
  const key = guarded.keys.find(({ fields }) => hasKey(fields, representation));
  if (key) return referenceBy({ guarded, key }, representation);
  const texts = guarded.keys.map(({ text }) => `"${text}"`).join(' or ');
  throw malformed(`A representation of ${name} needs the fields of a key: ${texts}.`);
}

function rulesIn(rules: Rules, set: FieldSet = []): Rule[] {
  return set.flatMap(({ field, below }) => {
    const guard = rules.fields.get(field);
    return [...(guard?.rules ?? []), ...(guard?.declared ?? []), ...rulesIn(rules, below)];
  });
}

/** Finding an object by a key tells the caller its key. So they need its type's rules, and those of all in the key. */
export function rulesOf(rules: Rules, { guarded, key }: Lookup): Rule[] {
  return [...guarded.rules, ...rulesIn(rules, key.fields)];
}

interface Reading {
  readonly rules: Rules;
  readonly context: AuthContext;
  readonly info: GraphQLResolveInfo;
}

/** Why an object may not be had by its key. */
export type Finding = Pick<Denial, 'failing' | 'evidence'>;

export const UNSEEN: Finding = { evidence: 'unseen' };

async function judge(
  rules: readonly Rule[],
  object: unknown,
  context: AuthContext,
): Promise<Finding | undefined> {
  const subject: Subject = { object, args: {}, context };
  const held = await holds(bind(rules, context[SCOPE]), subject);
  return held ? undefined : { failing: rules, evidence: subject.unmet };
}

async function denialInFields(
  set: FieldSet,
  object: unknown,
  parentType: GraphQLObjectType,
  reading: Reading,
): Promise<Finding | undefined> {
  const { rules, context } = reading;
  for (const { field, below } of set) {
    const guard = rules.fields.get(field);
    const finding = guard && (await judge(guard.rules, object, context));
    if (finding) return finding;
    if (!below || (!guard?.declared.length && rulesIn(rules, below).length === 0)) continue;
    const type = getNamedType(field.type);
    if (!isObjectType(type)) return UNSEEN;
    // Its resolver loads the object below, and applies that type's rules.
    const path = { prev: reading.info.path, key: field.name, typename: parentType.name };
    const info = { ...reading.info, fieldName: field.name, parentType, returnType: field.type, path };
    const values = [await (field.resolve ?? defaultFieldResolver)(object, {}, context, info)].flat(Infinity);
    if (values.length === 0) return UNSEEN;
    for (const value of values) {
      if (value === null || value === undefined || value instanceof Error) return UNSEEN;
      const beneath = await denialInFields(below, value, type, { ...reading, info });
      if (beneath) return beneath;
    }
  }
  return undefined;
}

/** Judges those rules on the object that was found, and gives undefined if they hold. It may also throw a refusal. */
export async function denialOf(
  { guarded, key }: Lookup,
  object: object,
  reading: Reading,
): Promise<Finding | undefined> {
  return (
    (await judge(guarded.rules, object, reading.context)) ??
    denialInFields(key.fields, object, guarded.site.type, reading)
  );
}
