import type { ApolloServerOptions } from '@apollo/server';
import { ApolloServerErrorCode } from '@apollo/server/errors';
import {
  getOperationAST,
  GraphQLError,
  Kind,
  OperationTypeNode,
  print,
  type GraphQLFormattedError,
} from 'graphql';
import type { ScopedContext } from '../operation/context/context.js';
import type { DocumentStore } from '../operation/document/store.js';
import type { ErrorMask } from '../operation/errors.js';
import type { OperationRequest, Result } from '../operation/execute/execute.js';
import { isObject } from '../platform/shape.js';
import {
  acceptedType,
  csrfFault,
  isJson,
  membersOf,
  paramsOf,
  type GraphQLParams,
  type HttpParams,
  type HttpRequest,
} from './http-request.js';
import type { HeaderList, Reply } from './outcome.js';
import type { MakeContext, Protocol, Question, RunOperation } from './protocol.js';

export interface StraightParts {
  readonly options: Pick<ApolloServerOptions<object>, 'csrfPrevention' | 'persistedQueries' | 'cache'>;
  readonly documents: DocumentStore;
  readonly mask: ErrorMask;
}

type Known = Omit<OperationRequest, 'context'>;

const NO_VARIABLES = Object.freeze({});

/**
 * A well-formed request for a document that Apollo Server has accepted, which need not pass it again. Whatever is in
 * doubt is left to Apollo Server. `test/request/straight.test.ts` holds the two to the same answers.
 */
export class Straight implements Protocol {
  private constructor(
    private readonly mask: ErrorMask,
    private readonly known: Known,
    private readonly headers: HeaderList,
    private readonly otherwise: () => Protocol,
  ) {}

  static for(parts: StraightParts, question: Question, otherwise: () => Protocol): Straight | undefined {
    const { http, params } = question;
    const known = http ? knownOverHttp(parts, http) : knownFrom(parts, params);
    const type = http && acceptedType(http.headers.accept);
    if (!known || type === '') return undefined;
    return new Straight(parts.mask, known, type ? [['content-type', type]] : [], otherwise);
  }

  async serve(makeContext: MakeContext, run: RunOperation): Promise<Reply> {
    const { document, documentHash, operation, variables } = this.known;
    let context: ScopedContext;
    try {
      const made = makeContext();
      context = made instanceof Promise ? await made : made;
    } catch (error) {
      // Apollo Server has its own way to say that there is no context.
      return this.otherwise().serve(() => Promise.reject(error as Error), run);
    }
    try {
      return this.#answer(await run({ document, documentHash, operation, variables, context }));
    } catch (error) {
      return this.#fail(error);
    }
  }

  #answer({ data, errors }: Result): Reply {
    if (!errors) return { status: undefined, headers: this.headers, result: { data } as Reply['result'] };
    return this.#withErrors(errors, data, data === undefined ? 400 : undefined);
  }

  #fail(thrown: unknown): Reply {
    const cause =
      thrown instanceof Error ? thrown : new GraphQLError(`Unexpected error value: ${String(thrown)}`);
    const error =
      cause instanceof GraphQLError ? cause : new GraphQLError(cause.message, { originalError: cause });
    return this.#withErrors([error], undefined, 500);
  }

  /** As in Apollo Server, an error may set the status and headers by `extensions.http`. */
  #withErrors(errors: readonly GraphQLError[], data: Result['data'], usualStatus: number | undefined): Reply {
    const code = ApolloServerErrorCode.INTERNAL_SERVER_ERROR;
    const headers = new Map(this.headers);
    let status = usualStatus;
    const formatted = errors.map((error): GraphQLFormattedError => {
      const extensions: Record<string, unknown> = {
        ...error.extensions,
        code: error.extensions.code ?? code,
      };
      if (isHead(extensions.http)) {
        status = extensions.http.status || status;
        for (const [name, value] of extensions.http.headers ?? []) headers.set(name.toLowerCase(), value);
        delete extensions.http;
      }
      try {
        return this.mask.format({ ...error.toJSON(), extensions }, error);
      } catch {
        return { message: 'Internal server error', extensions: { code } };
      }
    });
    return { status, headers, result: { errors: formatted, data } as Reply['result'] };
  }
}

function isHead(value: unknown): value is { status?: number; headers?: Map<string, string> } {
  return (
    typeof value === 'object' &&
    value !== null &&
    (!('status' in value) || typeof value.status === 'number') &&
    (!('headers' in value) || value.headers instanceof Map)
  );
}

function knownFrom({ documents }: StraightParts, params: GraphQLParams): Known | undefined {
  const { query } = params;
  const text = typeof query === 'string' ? query : query?.kind === Kind.DOCUMENT && print(query);
  const hash = text && documents.hashOf(text);
  return hash ? knownByHash(documents, hash, params) : undefined;
}

function knownByHash(
  documents: DocumentStore,
  documentHash: string,
  { operationName, variables }: Omit<GraphQLParams, 'query'>,
): Known | undefined {
  const document = documents.find(documentHash);
  const operation = document && getOperationAST(document, operationName);
  return operation ? { document, documentHash, operation, variables: variables ?? NO_VARIABLES } : undefined;
}

/** The hash alone, if Apollo Server has found a text by it before. A project's own store may have dropped that since. */
function knownPersisted({ options, documents }: StraightParts, params: HttpParams): Known | undefined {
  const persisted = params.extensions?.persistedQuery;
  if (params.query !== undefined || options.persistedQueries !== undefined || options.cache) return undefined;
  if (!isObject(persisted) || persisted.version !== 1 || typeof persisted.sha256Hash !== 'string')
    return undefined;
  const known = knownByHash(documents, persisted.sha256Hash, params);
  return known && documents.persisted.has(known.document) ? known : undefined;
}

function knownOverHttp(parts: StraightParts, request: HttpRequest): Known | undefined {
  const { method, headers } = request;
  // A GET may prefer the landing page, and must not name another type than JSON.
  const isGet =
    method === 'GET' &&
    !/text|\*/i.test(String(headers.accept).replace(/^\*\/\*$/, '')) &&
    (headers['content-type'] === undefined || isJson(headers));
  if ((method !== 'POST' && !isGet) || csrfFault(headers, parts.options.csrfPrevention)) return undefined;
  const members = membersOf(request);
  // Apollo Server takes null for absent only in a POST.
  if (isGet && Object.values(members as object).includes(null)) return undefined;
  const params = paramsOf(members);
  if (typeof params === 'string') return undefined;
  const known = params.extensions?.persistedQuery
    ? knownPersisted(parts, params)
    : knownFrom(parts, params as GraphQLParams);
  return isGet && known?.operation.operation !== OperationTypeNode.QUERY ? undefined : known;
}
