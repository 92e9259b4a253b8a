import { hash } from 'node:crypto';
import { ApolloServerErrorCode } from '@apollo/server/errors';
import { GraphQLError, Kind, parse, TokenKind, type DocumentNode, type ParseOptions } from 'graphql';
import { LRUCache } from 'lru-cache';
import { REFRESH_COOKIES, REFRESH_TOKENS } from '../client/sessions.js';
import { parseLimits } from '../operation/document/gate.js';
import type { ManifestEntry } from '../operation/document/manifest.js';
import type { Bounds } from '../operation/input-limits.js';
import type { Transport } from '../platform/monitor.js';
import { isObject } from '../platform/shape.js';
import { documentIdIn, hasNoText, membersOf, withText, type DocumentId } from './http-request.js';
import type { Question } from './protocol.js';

/** These carry documents that the project wrote. Every other transport is held to `only`. */
const PROJECTS_OWN = new Set<Transport>(['direct', 'route']);

const LONGEST_QUOTED_ID = 100;

/** Why nothing runs, and its HTTP status. */
export class DocumentRefusal extends GraphQLError {
  constructor(
    code: string,
    message: string,
    readonly status = 400,
  ) {
    super(message, { extensions: { code } });
  }
}

const { BAD_REQUEST, PERSISTED_QUERY_NOT_FOUND } = ApolloServerErrorCode;
const MALFORMED_ID = new DocumentRefusal(BAD_REQUEST, "A document's id must be one string.");
/** Apollo Server's own answer. Its clients, and urql, know it by its message, and then send the text. */
const SEND_THE_TEXT = new DocumentRefusal(PERSISTED_QUERY_NOT_FOUND, 'PersistedQueryNotFound', 200);
const NOT_TRUSTED = new DocumentRefusal(
  'PERSISTED_QUERY_ONLY',
  'This API runs only trusted documents, and this one is not in its manifest (documents.only).',
);

const sha256 = (text: string): string => hash('sha256', text);

/** The same for documents that differ only in white space, commas, comments or the order of their definitions. */
function fingerprintOf({ definitions }: DocumentNode): string {
  const each = definitions.map(({ loc }) => {
    const tokens: string[] = [];
    for (let token = loc?.startToken ?? null; token && token.prev !== loc?.endToken; token = token.next) {
      const isString = token.kind === TokenKind.STRING || token.kind === TokenKind.BLOCK_STRING;
      if (isString) tokens.push(JSON.stringify(token.value));
      else if (token.kind !== TokenKind.COMMENT) tokens.push(token.value ?? token.kind);
    }
    return tokens.join(' ');
  });
  return sha256(each.sort().join('\n'));
}

function onlyReadsSchema({ definitions }: DocumentNode): boolean {
  const roots = definitions.flatMap((node) =>
    node.kind === Kind.OPERATION_DEFINITION ? node.selectionSet.selections : [],
  );
  return (
    roots.length > 0 &&
    roots.every((node) => node.kind === Kind.FIELD && /^__(schema|type)$/.test(node.name.value))
  );
}

interface TrustedParts {
  readonly entries: readonly ManifestEntry[];
  readonly only: boolean;
  readonly hasAccounts: boolean;
  readonly inputLimits: Bounds;
  /** The explorers, and a client's tools, may then read the schema. */
  readonly dev: boolean;
}

/** Gives a question that names a trusted document that document's text. With `only`, it refuses any other. */
export class TrustedDocuments {
  readonly only: boolean;
  // Each gives the manifest's text.
  readonly #byId = new Map<string, string>();
  readonly #byHash = new Map<string, string>();
  readonly #byFingerprint = new Map<string, string>();
  /** By the hash of another spelling, so that a client's is parsed once. */
  readonly #bySpelling = new LRUCache<string, string>({ max: 5000 });
  readonly #parseLimits: ParseOptions;
  readonly #dev: boolean;

  constructor({ entries, only, hasAccounts, inputLimits, dev }: TrustedParts) {
    this.only = only;
    this.#parseLimits = parseLimits(inputLimits);
    this.#dev = dev;
    // The sessions of `gatewright/client` send these by themselves, so no project's manifest has them.
    const builtIn = hasAccounts ? [REFRESH_TOKENS, REFRESH_COOKIES] : [];
    for (const { text, document } of [
      ...builtIn.map((text) => ({ text, document: parse(text) })),
      ...entries,
    ]) {
      this.#byHash.set(sha256(text), text);
      if (only) this.#byFingerprint.set(fingerprintOf(document), text);
    }
    for (const { id, text } of entries) this.#byId.set(id, text);
  }

  /** A document is also known by its text's SHA-256, whatever its id. */
  textOf(id: unknown): string | undefined {
    if (typeof id !== 'string') return undefined;
    return this.#byId.get(id) ?? this.#byHash.get(id.replace(/^sha256:/, ''));
  }

  resolve(question: Question): Question | DocumentRefusal {
    if (PROJECTS_OWN.has(question.transport)) return question;
    const { http, params } = question;
    if (params) {
      const query = this.#choose(params.query, question.documentId, false);
      if (typeof query !== 'string') return query ?? question;
      return { ...question, http: undefined, params: { ...params, query } };
    }
    const members = membersOf(http);
    if (!isObject(members)) return question;
    const query = this.#choose(members.query, documentIdIn(members), true);
    if (typeof query !== 'string') return query ?? question;
    return { ...question, params: undefined, http: withText(http, members, query) };
  }

  /** The text to run. Undefined leaves the request as it is. Text is judged by itself, whatever id comes with it. */
  #choose(query: unknown, id: DocumentId | undefined, isHttp: boolean): string | DocumentRefusal | undefined {
    const known = this.textOf(id?.value);
    if (!hasNoText(query)) {
      if (this.only) return (typeof query === 'string' && this.#trusted(query)) || NOT_TRUSTED;
      // Apollo Server would take the manifest's id for a wrong hash of the text.
      return known !== undefined && typeof query === 'string' ? query : undefined;
    }
    if (!id || known !== undefined) return known;
    if (typeof id.value !== 'string') return MALFORMED_ID;
    // It may be an automatic persisted query's hash, which Apollo Server keeps.
    if (id.isPersistedQuery && isHttp) return this.only ? SEND_THE_TEXT : undefined;
    const quoted = JSON.stringify(id.value.slice(0, LONGEST_QUOTED_ID));
    return new DocumentRefusal(PERSISTED_QUERY_NOT_FOUND, `No trusted document has the id ${quoted}.`);
  }

  /** What runs is the manifest's text and never the caller's, so no fault in comparing them can let another in. */
  #trusted(text: string): string | undefined {
    const key = sha256(text);
    const known = this.#byHash.get(key) ?? this.#bySpelling.get(key);
    if (known !== undefined) return known;
    let document: DocumentNode;
    try {
      document = parse(text, this.#parseLimits);
    } catch {
      return undefined;
    }
    const same = this.#byFingerprint.get(fingerprintOf(document));
    if (same !== undefined) this.#bySpelling.set(key, same);
    return same ?? (this.#dev && onlyReadsSchema(document) ? text : undefined);
  }
}
