// Whether a field's type can hold what its property gives. Whatever cannot be known is taken to fit.
import {
  ArrayType,
  BlobType,
  DecimalType,
  EnumArrayType,
  JsonType,
  ReferenceKind,
  types,
  type EntityMetadata,
  type EntityProperty,
} from '@mikro-orm/core';
import {
  getNamedType,
  isEnumType,
  isNonNullType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLOutputType,
} from 'graphql';
import { isAsStored, isRelation, isToMany } from '../data/entities.js';
import { listsAround } from '../platform/fields.js';
import { isCustomScalar } from '../platform/scalar-values.js';

const OWN_TYPES = new Set<unknown>(Object.values(types));

/** What a column holds: the words for it, values that a scalar must be able to serialise, and a type that can. */
interface Contents {
  readonly words: string;
  readonly samples: readonly unknown[];
  readonly fits: string;
}

const TEXT: Contents = { words: 'text', samples: ['text'], fits: 'String' };
const FRACTIONS: Contents = { words: 'fractions', samples: [0.5], fits: 'Float' };

function contentsOf(property: EntityProperty): Contents | undefined {
  const { customType, runtimeType, items, scale, columnTypes } = property;
  const column = columnTypes?.[0]?.toLowerCase() ?? '';
  if (property.enum) return items && { words: 'an enum', samples: items, fits: 'an enum' };
  if (customType instanceof BlobType)
    return { words: 'bytes', samples: [Buffer.of(0)], fits: 'a custom scalar' };
  if (customType instanceof DecimalType) {
    const hasFractions = Boolean(scale) || /,\s*[1-9]/.test(column);
    return hasFractions ? { ...FRACTIONS, samples: [runtimeType === 'number' ? 0.5 : '0.5'] } : undefined;
  }
  if (runtimeType === 'Date') return { words: 'times', samples: [new Date(2 ** 40)], fits: 'DateTime' };
  if (runtimeType === 'boolean') return { words: 'booleans', samples: [true], fits: 'Boolean' };
  if (runtimeType === 'number' && /^(real|float|double)/.test(column)) return FRACTIONS;
  if (runtimeType === 'string' && /char|text|uuid|^(date|time)\b/.test(column)) return TEXT;
  return undefined;
}

function scalarFault(wrapped: GraphQLOutputType, property: EntityProperty): string | undefined {
  const type = getNamedType(wrapped);
  if (!isScalarType(type) || !isSpecifiedScalarType(type)) return undefined;
  if (property.kind !== ReferenceKind.SCALAR) {
    const remedy = `Give it the type ${property.targetMeta?.className}`;
    return property.mapToPk ? undefined : `holds objects, which ${type.name} cannot serialise. ${remedy}`;
  }
  // Nothing says what the items of an array are.
  const contents = listsAround(wrapped) > 0 ? undefined : contentsOf(property);
  try {
    for (const sample of contents?.samples ?? []) type.serialize(sample);
    return undefined;
  } catch {
    return `holds ${contents?.words}, which ${type.name} cannot serialise. Make it ${contents?.fits}`;
  }
}

function isList(property: EntityProperty): boolean {
  const { array, customType } = property;
  return (
    isToMany(property) || array || customType instanceof ArrayType || customType instanceof EnumArrayType
  );
}

function listFault(type: GraphQLOutputType, property: EntityProperty): string | undefined {
  const named = getNamedType(type);
  // Bytes can be iterated.
  if (listsAround(type) > 0)
    return isList(property) || ['Buffer', 'Uint8Array'].includes(property.runtimeType)
      ? undefined
      : 'holds one value. Remove the brackets';
  // A custom scalar may stand for a list, and any other object for a page of one.
  const isOneItem =
    isEnumType(named) ||
    (isScalarType(named) && !isCustomScalar(named)) ||
    named.name === property.targetMeta?.className;
  return isList(property) && isOneItem ? 'holds a list. Make the field a list' : undefined;
}

function nullFault(type: GraphQLOutputType, property: EntityProperty): string | undefined {
  const { nullable, defaultRaw, onCreate, generated, primary, version, owner } = property;
  const hasDefault = (property.default ?? defaultRaw ?? 'null') !== 'null';
  const isFilled = hasDefault || Boolean(onCreate ?? generated) || primary || version;
  const hasColumn = !isRelation(property) || (owner && !isToMany(property));
  return isNonNullType(type) && nullable && hasColumn && !isFilled
    ? 'is nullable. Remove the `!`, or make the property required or give it a default'
    : undefined;
}

/** Why the type cannot hold the property, and the remedy. It ends the sentence "The property …". */
export function misfit(
  type: GraphQLOutputType,
  meta: EntityMetadata,
  property: EntityProperty,
): string | undefined {
  const { customType, kind, type: declared } = property;
  if (!isAsStored(meta, property) || (customType && !OWN_TYPES.has(customType.constructor))) return undefined;
  const mayBeAnything =
    kind === ReferenceKind.SCALAR &&
    (customType instanceof JsonType ||
      ['any', 'unknown'].includes(declared) ||
      property.runtimeType === 'unknown');
  const shapeFault = mayBeAnything ? undefined : (listFault(type, property) ?? scalarFault(type, property));
  return shapeFault ?? nullFault(type, property);
}
