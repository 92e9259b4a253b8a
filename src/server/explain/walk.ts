// Visits an operation's fields as execution would, for every type that an object could have.
import { setImmediate } from 'node:timers/promises';
import { getNamedType, isAbstractType, isObjectType, type FieldNode, type GraphQLObjectType } from 'graphql';
import {
  asAnonymous,
  countsUnder,
  isConfined,
  withoutNarrow,
  type ConfinedRoots,
} from '../../auth/narrow.js';
import { Estimator, type Estimated, type Page } from '../../limits/cost/estimate.js';
import { overLimit, tooComplex, type Bounds } from '../../operation/input-limits.js';
import { apiError } from '../../platform/errors.js';
import { isEntitiesField, rootKind, type Field, type FieldSite } from '../../platform/fields.js';
import { collectFields, collectSubfields } from '../../platform/graphql-internals.js';
import type { Caller } from '../../platform/viewer.js';
import { ExplainedCall, type Asked, type CallParts } from './call.js';
import type { Drawn, Reader } from './limits.js';
import type { ExplainedField } from './types.js';

/** Fragments and possible types multiply, so a short document can have millions. */
const MAX_FIELDS = 5000;
/** How long it works before other requests get a turn. */
const TURN_MS = 5;

export interface WalkParts extends CallParts, ConfinedRoots {
  readonly inputLimits: Bounds;
}

/** The object whose fields are visited. */
interface Parent {
  readonly type: GraphQLObjectType;
  readonly path: readonly string[];
  readonly reader: Reader;
  readonly field?: Field;
  readonly page?: Page;
}

export class Walk {
  readonly fields: ExplainedField[] = [];
  /** The operation's own root fields, by their keys. */
  readonly roots = new Map<string, { field: Field; reader: Reader; call: ExplainedCall }>();
  /** Whom the operation as a whole runs for. */
  readonly own: Reader;

  /** A confined credential's other side. */
  readonly #other: Reader;
  readonly #estimator: Estimator;
  readonly #drawn: Drawn = new Map();
  readonly #began = performance.now();
  #turnBegan = this.#began;
  #bytes = 0;

  constructor(
    private readonly parts: WalkParts,
    private readonly asked: Asked,
    private readonly subject: Estimated,
    readonly identified: Caller,
  ) {
    this.own = { caller: withoutNarrow(identified) };
    this.#other = { caller: this.own.caller.viewer ? asAnonymous(identified) : identified };
    this.#estimator = new Estimator(subject, asked.coerced);
  }

  /** Rejects with a `GraphQLError` if there is too much to explain. */
  run(): Promise<void> {
    const { schema, fragments, rootType: type, selectionSet } = this.subject;
    const fields = collectFields(schema, fragments, this.asked.coerced, type, selectionSet);
    return this.#visit(fields, { type, path: [], reader: this.own });
  }

  async #visit(collected: ReadonlyMap<string, readonly FieldNode[]>, parent: Parent): Promise<void> {
    await this.#takeTurn();
    const { type } = parent;
    const root = rootKind(this.subject.schema, type);
    for (const [key, nodes] of collected) {
      const field: Field | undefined = type.getFields()[nodes[0]!.name.value];
      // `__typename` and introspection need no rule.
      if (field)
        await this.#visitField(
          { type, field, root, coordinate: `${type.name}.${field.name}` },
          key,
          nodes,
          parent,
        );
    }
  }

  async #visitField(
    site: FieldSite,
    key: string,
    nodes: readonly FieldNode[],
    parent: Parent,
  ): Promise<void> {
    await this.#takeTurn();
    const { field } = site;
    const node = nodes[0]!;
    const isRoot = parent.field === undefined;
    const reader = site.root ? this.#readerUnder(field) : parent.reader;
    const call = new ExplainedCall(this.parts, this.asked, {
      site,
      node,
      caller: reader.caller,
      identified: this.identified,
      parent: parent.field,
      drawn: isRoot ? this.#drawn : undefined,
    });
    if (isRoot) this.roots.set(key, { field, reader, call });
    const path = [...parent.path, key];
    const cost = this.#estimator.costOfCall(site.type, nodes, parent.page);
    this.#add({ path, ...call.explanation, cost, cache: this.#applyHint(field, isRoot) });

    const { schema, fragments } = this.subject;
    const given = getNamedType(field.type);
    const members = isAbstractType(given)
      ? schema.getPossibleTypes(given)
      : isObjectType(given)
        ? [given]
        : [];
    const page = this.#estimator.pageOf(field, node);
    for (const type of members) {
      // Each representation counts as a root field.
      const byKey = isEntitiesField(site) && this.parts.api.subgraph?.types.get(type.name)?.site.field;
      if (byKey ? call.refusal : !call.shown.has(type.name)) continue;
      const below = collectSubfields(schema, fragments, this.asked.coerced, type, nodes);
      await this.#visit(below, {
        type,
        path,
        field,
        page,
        reader: byKey ? this.#readerUnder(byKey) : reader,
      });
    }
  }

  #add(field: ExplainedField): void {
    if (this.fields.length === MAX_FIELDS)
      throw tooComplex(
        `With its fragments and possible types, the operation has over ${MAX_FIELDS} fields to explain. Explain a part of it.`,
        'repeats',
      );
    // A viewer's tenants stand in each row filter, and an alias in each path below it.
    const { inputLimits } = this.parts;
    if ((this.#bytes += JSON.stringify(field).length) > inputLimits.maxResponseBytes)
      throw overLimit("The explanation's bytes would be", 'maxResponseBytes', inputLimits);
    this.fields.push(field);
  }

  #readerUnder(field: Field): Reader {
    const { viewer } = this.identified;
    if (!isConfined(viewer)) return this.own;
    const isSame = countsUnder(field, viewer, this.parts) === (this.own.caller.viewer !== null);
    return isSame ? this.own : this.#other;
  }

  #applyHint(field: Field, isRoot: boolean): ExplainedField['cache'] {
    const hint = this.parts.api.hints.get(field);
    const maxAge = hint?.maxAge ?? (isRoot ? 0 : undefined);
    const staleWhileRevalidate = hint?.staleWhileRevalidate;
    this.asked.reads.restrict({ maxAge, staleWhileRevalidate, private: hint?.private === true });
    return {
      ...(maxAge !== undefined && { maxAge }),
      ...(staleWhileRevalidate !== undefined && { staleWhileRevalidate }),
      ...(hint?.private && { scope: 'PRIVATE' }),
    };
  }

  async #takeTurn(): Promise<void> {
    if (performance.now() - this.#turnBegan < TURN_MS) return;
    await setImmediate();
    this.#turnBegan = performance.now();
    if (this.#turnBegan - this.#began > this.parts.inputLimits.timeoutMs)
      throw apiError('QUERY_TOO_COMPLEX', 'Explaining the operation took too long (limits.timeout).', {
        limit: 'timeout',
      });
  }
}
