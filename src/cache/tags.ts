import { types } from 'node:util';
import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isInputObjectType,
  isInterfaceType,
  isListType,
  isObjectType,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLScalarType,
  type GraphQLSchema,
} from 'graphql';
import type { Args, Field } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { revealed, scalarAt, serialised } from '../platform/scalar-values.js';

/** Text, and between its pieces the paths into the arguments that fill it in. */
export type Tag = readonly (string | readonly string[])[];

const PLACEHOLDER = /\{args((?:\.\w+)+)\}/;

export function parseTag(text: string): Tag {
  return text.split(PLACEHOLDER).map((part, index) => (index % 2 === 0 ? part : part.slice(1).split('.')));
}

function pathFault(field: Field, path: readonly string[], isAlone: boolean): string | undefined {
  let inputs: readonly { name: string; type: GraphQLInputType }[] = field.args;
  for (const step of path) {
    const input = inputs.find(({ name }) => name === step);
    const names = inputs.map(({ name }) => name);
    if (!input) return `There is no ${step} there.${suggest(step, names)}`;
    if (!isAlone && isListType(getNullableType(input.type)))
      return "A list must be its tag's only placeholder.";
    const type = getNamedType(input.type);
    inputs = isInputObjectType(type) ? Object.values(type.getFields()) : [];
  }
  return inputs.length > 0 ? 'It names an input object. Name one of its fields.' : undefined;
}

/** What is wrong with a tag on this field, or with no field on a type. */
export function tagFault(text: string, field: Field | undefined): string | undefined {
  const tag = parseTag(text);
  const paths = tag.filter((part) => typeof part !== 'string');
  if (text.trim() === '') return 'Give it a name.';
  if (tag.some((part) => typeof part === 'string' && /[{}]/.test(part)))
    return 'A placeholder names an argument, as in "product:{args.id}".';
  if (!field) return paths.length > 0 ? 'A type has no arguments. Put the tag on a field.' : undefined;
  return paths.map((path) => pathFault(field, path, paths.length === 1)).find(Boolean);
}

/** The values at the end of a path, with each member of a list by itself. */
function valuesAt(value: unknown, path: readonly string[]): unknown[] {
  if (Array.isArray(value)) return value.flatMap((item) => valuesAt(item, path));
  const [step, ...rest] = path;
  if (value === null || value === undefined) return [null];
  return step ? valuesAt((value as Args)[step], rest) : [value];
}

/** A custom scalar may parse to an object, such as a date. JSON shows nothing of a map or a set. */
function textOf(value: unknown, scalar: GraphQLScalarType | undefined): string {
  const shown =
    types.isMap(value) || types.isSet(value) ? serialised(value, scalar) : revealed(value, scalar);
  return typeof shown === 'object' ? JSON.stringify(shown).replace(/^"|"$/g, '') : `${shown as string}`;
}

function textsAt(field: Field, args: Args, path: readonly string[]): string[] {
  const scalar = scalarAt(field, path);
  return valuesAt(args, path).map((value) => textOf(value, scalar));
}

/** The names that a tag stands for in one call: one for each member of a list. */
export function fillTag(tag: Tag, field: Field, args: Args): string[] {
  return tag.reduce<string[]>(
    (starts, part) => {
      const ends = typeof part === 'string' ? [part] : textsAt(field, args, part);
      return starts.flatMap((start) => ends.map((end) => start + end));
    },
    [''],
  );
}

/** The type, and every type whose objects a result of that type can hold, below those that are opened. */
export function typesUnder(
  schema: GraphQLSchema,
  top: GraphQLNamedType,
  isOpened: (type: GraphQLNamedType) => boolean = () => true,
): GraphQLNamedType[] {
  const reached = new Set([top]);
  for (const type of reached) {
    if (isAbstractType(type)) for (const member of schema.getPossibleTypes(type)) reached.add(member);
    if (!isObjectType(type) || !isOpened(type)) continue;
    for (const field of Object.values(type.getFields())) reached.add(getNamedType(field.type));
  }
  const interfaces = [...reached].flatMap((type) => (isObjectType(type) ? type.getInterfaces() : []));
  return [...new Set([...reached, ...interfaces.filter(isInterfaceType)])];
}
