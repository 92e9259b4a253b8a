import { getNullableType, isInputObjectType, isListType, type GraphQLType } from 'graphql';
import { canonical, digest } from '../platform/canonical.js';
import { isCustomScalar, isPlainObject, revealed } from '../platform/scalar-values.js';

const SHORT_TEXT = 64;

/** Short text for a value. Thousands of aliases can carry one huge variable, bare or inside a literal: it is hashed once. */
export class Fingerprints {
  #known: Map<unknown, string> | undefined;

  /** With its `type`, the values of custom scalars in it are told apart even if they hide their state. */
  of(value: unknown, type?: GraphQLType): string {
    const isLarge = typeof value === 'string' ? value.length > SHORT_TEXT : Object(value) === value;
    if (!isLarge) return canonical(value);
    const known = (this.#known ??= new Map<unknown, string>());
    let fingerprint = known.get(value);
    if (fingerprint === undefined) {
      const nullable = getNullableType(type);
      const shown = isCustomScalar(nullable) ? revealed(value, nullable) : value;
      fingerprint =
        shown === value ? `#${digest(canonical(this.#outline(value, nullable)))}` : this.of(shown);
      known.set(value, fingerprint);
    }
    return fingerprint;
  }

  #outline(value: unknown, type: GraphQLType | undefined): unknown {
    if (Array.isArray(value)) {
      const itemType = isListType(type) ? type.ofType : undefined;
      return value.map((item) => this.of(item, itemType));
    }
    if (!isPlainObject(value)) return canonical(value);
    const fields = isInputObjectType(type) ? type.getFields() : undefined;
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, this.of(member, fields?.[key]?.type)]),
    );
  }
}
