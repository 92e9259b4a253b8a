import {
  getNamedType,
  isAbstractType,
  Kind,
  type DocumentNode,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Field } from '../platform/fields.js';

/** A valid document, and the operation that the caller chose from it. */
export interface ChosenOperation {
  readonly document: DocumentNode;
  readonly operation: OperationDefinitionNode;
}

/** The built-in mutations that must work for someone whose quota is spent, or they could neither leave nor pay. */
export const SESSION_MUTATIONS = ['signIn', 'finishSignIn', 'refreshSession', 'signOut', 'revokeSession'];

export function rootTypesOf(schema: GraphQLSchema): GraphQLObjectType[] {
  return [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()].flatMap(
    (type) => type ?? [],
  );
}

/** How far a selection may go: anywhere, to a session's `account`, or to scalars only. */
type Reach = 'anything' | 'account' | 'scalars';

/** Tells which operations one entry of `limits.default` or `limits.budget` leaves uncounted. */
export class FreeOperations {
  readonly #reaches = new Map<Field, Reach>();
  readonly #roots: ReadonlySet<GraphQLNamedType>;
  readonly #known = new WeakMap<OperationDefinitionNode, boolean>();

  constructor(
    private readonly schema: GraphQLSchema,
    except: readonly string[],
    sessionMutations: readonly string[],
  ) {
    const roots = rootTypesOf(schema);
    this.#roots = new Set(roots);
    for (const type of roots) {
      for (const field of Object.values(type.getFields()) as Field[]) {
        if (except.includes(`${type.name}.${field.name}`)) this.#reaches.set(field, 'anything');
        // A project may lead from `Account` to all its data, which a refresh must not open for nothing.
        else if (type === schema.getMutationType() && sessionMutations.includes(field.name))
          this.#reaches.set(field, 'account');
      }
    }
  }

  /** True if every root field that it selects is excepted, at its top or through a payload's `query`. */
  has(calls: readonly { readonly field: Field }[], { document, operation }: ChosenOperation): boolean {
    if (calls.length === 0 || !calls.every(({ field }) => this.#reaches.has(field))) return false;
    let isFree = this.#known.get(operation);
    if (isFree === undefined) this.#known.set(operation, (isFree = this.#check(document, operation)));
    return isFree;
  }

  #check(document: DocumentNode, operation: OperationDefinitionNode): boolean {
    const { schema } = this;
    const fragments = new Map(
      document.definitions.flatMap((node) =>
        node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node] as const] : [],
      ),
    );
    const seen = new Set<string>();

    const isFreeField = (node: FieldNode, parent: GraphQLNamedType, reach: Reach): boolean => {
      const name = node.name.value;
      if (name === '__typename') return true;
      const declared = 'getFields' in parent ? parent.getFields()[name] : undefined;
      if (!declared) return false;
      const root = isAbstractType(parent)
        ? schema.getPossibleTypes(parent).find((type) => this.#roots.has(type))
        : this.#roots.has(parent) && (parent as GraphQLObjectType);
      const below = root ? this.#reaches.get(root.getFields()[name] as Field) : reachBelow(node, reach);
      return below !== undefined && isFreeSet(node.selectionSet, getNamedType(declared.type), below);
    };

    const isFreeSet = (
      set: SelectionSetNode | undefined,
      parent: GraphQLNamedType | null | undefined,
      reach: Reach,
    ): boolean =>
      (set?.selections ?? []).every((node) => {
        if (!parent) return false;
        if (node.kind === Kind.FIELD) return isFreeField(node, parent, reach);
        if (node.kind === Kind.FRAGMENT_SPREAD) {
          const visit = `${node.name.value} ${reach}`;
          if (seen.has(visit)) return true;
          seen.add(visit);
        }
        const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
        const on = fragment?.typeCondition ? schema.getType(fragment.typeCondition.name.value) : parent;
        return isFreeSet(fragment?.selectionSet, on, reach);
      });

    return isFreeSet(operation.selectionSet, schema.getRootType(operation.operation), 'anything');
  }
}

/** Undefined if the field is out of reach. */
function reachBelow({ name, selectionSet }: FieldNode, reach: Reach): Reach | undefined {
  if (reach === 'anything' || !selectionSet) return reach;
  return reach === 'account' && name.value === 'account' ? 'scalars' : undefined;
}
