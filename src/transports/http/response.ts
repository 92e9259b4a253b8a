import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { CacheOptions } from '../../cache/options.js';
import { limitHeaders } from '../../limits/headers.js';
import type { Usage } from '../../limits/limiter.js';
import type { OperationReport } from '../../platform/monitor.js';
import type { ApolloOptions } from '../../request/apollo.js';
import { contentTypeFor, isResultType } from '../../request/http-request.js';
import type { Answer } from '../../request/outcome.js';
import type { UploadOptions } from '../../uploads/options.js';
import type { SubscriptionOptions } from '../streams/options.js';
import { LEAST_COMPRESSED_BYTES, tagOf, type Bodies } from './bodies.js';
import { challengeTo } from './challenge.js';
import type { HttpOptions } from './options.js';
import { secureData } from './security-headers.js';

/** What the transports read of a project's configuration. */
interface TransportSettings {
  readonly http?: HttpOptions;
  readonly subscriptions?: SubscriptionOptions;
  readonly uploads?: UploadOptions;
  readonly apollo?: Pick<ApolloOptions, 'allowBatchedHttpRequests' | 'csrfPrevention'>;
  readonly cache?: Pick<CacheOptions, 'vary'>;
  readonly auth?: { readonly identify?: unknown };
  readonly accounts?: { readonly cookies?: unknown };
}

export interface ResponseParts {
  readonly config: TransportSettings;
  readonly bodies: Bodies;
}

/** The answer of one operation, or of a batch. */
export interface HttpAnswer extends Omit<Answer, 'report'> {
  readonly report?: Pick<OperationReport, 'durationMs' | 'cache'>;
}

/** `If-None-Match` is a list, and compares weakly. */
function matches(ifNoneMatch: string | undefined, tag: string): boolean {
  return ifNoneMatch !== undefined && (ifNoneMatch.trim() === '*' || ifNoneMatch.includes(tag));
}

function addVary(reply: FastifyReply, names: string): void {
  const earlier = reply.getHeader('vary');
  reply.header('vary', earlier ? `${String(earlier)}, ${names}` : names);
}

function addTiming(reply: FastifyReply, { report }: HttpAnswer): void {
  if (!report) return;
  const entries = [
    reply.getHeader('server-timing'),
    `graphql;dur=${report.durationMs.toFixed(1)}`,
    report.cache && `cache;desc=${report.cache}`,
  ];
  reply.header('server-timing', entries.filter(Boolean).join(', '));
}

/** A plugin or the host application may forbid reuse, but cannot allow it. */
function forbidsReuse(reply: FastifyReply): boolean {
  const policy = reply.getHeader('cache-control');
  return policy !== undefined && /no-store/i.test(String(policy));
}

function varyOf({ auth, accounts, cache }: TransportSettings, isShared: boolean): string {
  // `auth.identify` may tell callers apart by anything in the request.
  if (auth?.identify && !isShared) return '*';
  let names = 'Accept';
  // Whether a cookie counts depends on the page that sends it.
  if (!isShared) names += `, Authorization, Cookie, X-API-Key${accounts?.cookies ? ', Origin' : ''}`;
  return cache?.vary?.length ? `${names}, ${cache.vary.join(', ')}` : names;
}

/** JSON that needs no compressing is written at once, since all that Fastify's hooks would do for it is known here. */
function send(reply: FastifyReply, body: string | Buffer, { http }: TransportSettings): void {
  const length = Buffer.byteLength(body);
  const mayCompress =
    length >= LEAST_COMPRESSED_BYTES && reply.request.headers['accept-encoding'] !== undefined;
  if (mayCompress || !isResultType(reply.getHeader('content-type')) || reply.statusCode !== 200)
    return void reply.send(body);
  if (http?.securityHeaders !== false) secureData(reply);
  reply.raw
    .writeHead(200, reply.header('content-length', length).getHeaders() as OutgoingHttpHeaders)
    .end(body);
}

export function respond(
  reply: FastifyReply,
  answer: HttpAnswer,
  admitted: readonly Usage[],
  { config, bodies }: ResponseParts,
): void {
  const { status, body, content, stored, usage } = answer;
  const { method, headers } = reply.request;
  for (const [name, value] of answer.headers) reply.header(name, value);
  // Apollo Server names none for an operation that it did not answer over HTTP.
  if (!reply.hasHeader('content-type')) reply.header('content-type', contentTypeFor(headers.accept));

  reply.status(config.http?.refusalStatus === false && answer.kind === 'refusal' ? 200 : status);
  if (reply.statusCode === 401) reply.header('www-authenticate', challengeTo(headers.authorization));

  const freshness = answer.freshness && !forbidsReuse(reply) ? answer.freshness : undefined;
  const isShared = freshness?.private === false && !reply.hasHeader('set-cookie');
  // A shared cache would show one caller's figures to the next.
  if (!isShared) reply.headers(limitHeaders(admitted.length > 0 ? [...admitted, ...usage] : usage));
  if (config.http?.serverTiming && !(isShared && method === 'GET')) addTiming(reply, answer);
  if (!freshness) return send(reply.header('cache-control', 'no-store'), body, config);

  const kept = stored === undefined ? undefined : bodies.of(stored, content);
  const tag = kept?.tag ?? tagOf(content);
  addVary(reply, varyOf(config, isShared));
  const { maxAge, staleWhileRevalidate } = freshness;
  const whileStale = staleWhileRevalidate ? `, stale-while-revalidate=${staleWhileRevalidate}` : '';
  reply
    .header('cache-control', `max-age=${maxAge}, ${isShared ? 'public' : 'private'}${whileStale}`)
    .header('x-cache', freshness.stale ? 'STALE' : freshness.hit ? 'HIT' : 'MISS')
    .header('age', freshness.age)
    // Weak, because compression changes the bytes and not the content.
    .header('etag', `W/${tag}`);
  if (method === 'GET' && matches(headers['if-none-match'], tag)) return void reply.status(304).send();
  if (!kept || body !== content) return send(reply, body, config);
  const mayCompress = config.http?.compression !== false && !reply.hasHeader('content-encoding');
  const compressed = mayCompress && kept.compressedFor(headers);
  if (!compressed) return send(reply, kept.bytes, config);
  addVary(reply, 'accept-encoding');
  send(reply.header('content-encoding', compressed.encoding), compressed.bytes, config);
}
