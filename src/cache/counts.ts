import {
  getDirectiveValues,
  getNamedType,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  isAbstractType,
  isInterfaceType,
  isObjectType,
  Kind,
  type DocumentNode,
  type GraphQLNamedType,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Field } from '../platform/fields.js';
import type { Hints } from './hints.js';

/** What one hinted field has counted since it was last taken. */
interface FieldCount {
  readonly coordinate: string;
  hits: number;
  misses: number;
  /** Why results were not stored, each as a sentence, and how often. */
  readonly notStored: Map<string, number>;
}

/** What the cache tells of one kind of result. */
export interface ResultCounter {
  served(isHit: boolean): void;
  /** `reason` completes "it ...", and holds no caller's text. */
  notStored(reason: string): void;
}

interface Query {
  readonly document: DocumentNode;
  readonly operation: OperationDefinitionNode;
}

type Variables = Readonly<Record<string, unknown>>;

/** Reasons come from the code and the schema. This bound holds even if one day one does not. */
const MOST_REASONS = 64;
const LONGEST_REASON = 200;

/** Counts hits and misses for each field with a hint. It exists only while the console is on. */
export class CacheCounts {
  readonly #fields = new Map<Field, FieldCount>();
  readonly #ofPlans = new WeakMap<object, ResultCounter>();
  readonly #ofRoots = new Map<Field, ResultCounter>();
  readonly #reasons = new Set<string>();

  constructor(
    private readonly schema: GraphQLSchema,
    hints: Hints,
    /** Called whenever something has been counted. */
    private readonly onCount: () => void,
  ) {
    for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
      if (type === schema.getMutationType() || type === schema.getSubscriptionType()) continue;
      for (const field of Object.values(type.getFields()) as Field[]) {
        const hint = hints.get(field);
        if (!hint || !(hint.private || (!hint.isDefault && hint.maxAge !== undefined))) continue;
        const count = { coordinate: `${type.name}.${field.name}`, hits: 0, misses: 0, notStored: new Map() };
        this.#fields.set(field, count);
        if (type === schema.getQueryType())
          this.#ofRoots.set(field, this.#counter('result', [count], [count]));
      }
    }
  }

  get coordinates(): string[] {
    return [...this.#fields.values()].map(({ coordinate }) => coordinate);
  }

  /** For a root field's own result. */
  ofResult(field: Field): ResultCounter | undefined {
    return this.#ofRoots.get(field);
  }

  /** For a query's response. A miss leaves out the root fields, whose own results may still be hits. */
  ofResponse(
    schema: GraphQLSchema,
    plan: object,
    query: Query,
    variables: Variables,
  ): ResultCounter | undefined {
    // The console's own queries pass the same cache.
    if (schema !== this.schema) return undefined;
    let counter = this.#ofPlans.get(plan);
    if (!counter) {
      const selected = [...selectedFields(schema, query, variables)];
      const countsOf = (fields: Field[]): FieldCount[] =>
        fields.flatMap((field) => this.#fields.get(field) ?? []);
      const nested = selected.filter((field) => !this.#ofRoots.has(field));
      this.#ofPlans.set(plan, (counter = this.#counter('response', countsOf(selected), countsOf(nested))));
    }
    return counter;
  }

  /** Gives what has been counted, and starts again from 0. */
  take(): FieldCount[] {
    const taken: FieldCount[] = [];
    for (const count of this.#fields.values()) {
      if (count.hits + count.misses + count.notStored.size === 0) continue;
      taken.push({ ...count, notStored: new Map(count.notStored) });
      count.hits = count.misses = 0;
      count.notStored.clear();
    }
    return taken;
  }

  #counter(subject: string, counts: readonly FieldCount[], missed: readonly FieldCount[]): ResultCounter {
    return {
      served: (isHit) => {
        if (isHit) for (const count of counts) count.hits++;
        else for (const count of missed) count.misses++;
        this.onCount();
      },
      notStored: (reason) => {
        if (counts.length === 0) return;
        const sentence = this.#bounded(`The ${subject} ${reason.slice(0, LONGEST_REASON)}.`);
        for (const { notStored } of counts) notStored.set(sentence, (notStored.get(sentence) ?? 0) + 1);
        this.onCount();
      },
    };
  }

  #bounded(reason: string): string {
    if (this.#reasons.size < MOST_REASONS) this.#reasons.add(reason);
    return this.#reasons.has(reason) ? reason : 'Another reason.';
  }
}

/** The object types' fields that a query may resolve. Each fragment is read once, and none by recursion. */
function selectedFields(
  schema: GraphQLSchema,
  { document, operation }: Query,
  variables: Variables,
): Set<Field> {
  const unread = new Map(
    document.definitions.flatMap((node) =>
      node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node] as const] : [],
    ),
  );
  const fields = new Set<Field>();
  const sets: [SelectionSetNode, GraphQLNamedType | null | undefined][] = [
    [operation.selectionSet, schema.getQueryType()],
  ];
  for (const [{ selections }, type] of sets) {
    for (const node of selections) {
      if (node.directives?.length && isLeftOut(node, variables)) continue;
      if (node.kind === Kind.FIELD) {
        const declared = (isObjectType(type) || isInterfaceType(type)) && type.getFields()[node.name.value];
        if (!declared) continue;
        for (const owner of isAbstractType(type) ? schema.getPossibleTypes(type) : [type])
          fields.add(owner.getFields()[declared.name] as Field);
        if (node.selectionSet) sets.push([node.selectionSet, getNamedType(declared.type)]);
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : unread.get(node.name.value);
      if (node.kind === Kind.FRAGMENT_SPREAD) unread.delete(node.name.value);
      const on = fragment?.typeCondition ? schema.getType(fragment.typeCondition.name.value) : type;
      if (fragment) sets.push([fragment.selectionSet, on]);
    }
  }
  return fields;
}

function isLeftOut(node: SelectionSetNode['selections'][number], variables: Variables): boolean {
  try {
    return (
      getDirectiveValues(GraphQLSkipDirective, node, variables)?.if === true ||
      getDirectiveValues(GraphQLIncludeDirective, node, variables)?.if === false
    );
  } catch {
    // A null condition is for execution to report.
    return true;
  }
}
