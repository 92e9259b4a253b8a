import compress from '@fastify/compress';
import cors from '@fastify/cors';
import { fastify, type FastifyError, type FastifyInstance, type FastifyReply } from 'fastify';
import type { RunningAccounts } from '../accounts/index.js';
import type { Execute } from '../transports/direct.js';
import type { ConsoleSources } from './console/parts.js';
import type { Drain } from './shutdown.js';
import type { Project } from './stores.js';
import { addStreaming, type Streaming } from '../transports/streaming.js';
import { addMetricsRoute, addMonitoring } from './monitor/open.js';
import { addProbes, type Readiness } from './readiness.js';
import { requestIdOf } from '../request/incoming.js';
import type { RouteParts } from '../transports/routes/operations.js';
import { addRoutes } from '../transports/routes/routes.js';
import { Bodies, BROTLI, ENCODINGS, LEAST_COMPRESSED_BYTES } from '../transports/http/bodies.js';
import { addCookies } from '../transports/http/cookies.js';
import { GRAPHQL_PATH, graphqlRoute } from '../transports/http/graphql.js';
import { explain, sendError } from '../transports/http/malformed.js';
import { replayBody, type RouteAddress } from '../transports/http/mount.js';
import { addOAuth } from '../transports/http/oauth.js';
import type { HttpOptions } from '../transports/http/options.js';
import { addProviderRoutes } from '../transports/http/providers.js';
import { addSecurityHeaders, secureData } from '../transports/http/security-headers.js';
import { dropStalledReaders, receivingTimeouts } from '../transports/http/slow-clients.js';
import { Traffic } from '../transports/http/drain.js';

const EXPOSED_HEADERS = [
  'age',
  'etag',
  'ratelimit',
  'ratelimit-policy',
  'retry-after',
  'x-cache',
  'x-request-id',
];

function noCompiler(): never {
  throw new Error("Only a project's own routes can have a JSON schema.");
}

/** Otherwise Fastify loads Ajv and its serialiser, which are some two hundred files. */
const WITHOUT_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } };

async function addPlugins(
  app: FastifyInstance,
  { cors: allowed = { origins: '*' }, compression = true }: HttpOptions,
): Promise<void> {
  if (allowed) {
    const { origins = '*', credentials } = allowed;
    const origin = origins === '*' ? origins : [...origins];
    await app.register(cors, {
      origin,
      credentials,
      exposedHeaders: EXPOSED_HEADERS.join(', '),
      maxAge: 7200,
      strictPreflight: false,
    });
  }
  if (compression)
    await app.register(compress, {
      encodings: [...ENCODINGS],
      threshold: LEAST_COMPRESSED_BYTES,
      brotliOptions: BROTLI,
      globalDecompression: false,
    });
}

interface AppParts extends Omit<RouteParts, 'bodies' | 'monitor'>, Project {
  /** Undefined if the console is off. */
  readonly forConsole: ConsoleSources | undefined;
  readonly readiness: Readiness;
  readonly accounts: RunningAccounts | undefined;
  readonly execute: Execute;
}

export async function createApp(given: AppParts): Promise<{
  app: FastifyInstance;
  streaming: Streaming;
  traffic: Traffic;
  drainUploads: Drain | undefined;
  /** Empty if there is no console. */
  consoleRoutes: RouteAddress[];
}> {
  const parts = { ...given, bodies: new Bodies() };
  const { accounts, forConsole } = parts;
  const { http = {}, uploads } = parts.config;
  const { maxBodyBytes } = parts.inputLimits;
  function onError(error: FastifyError, _request: unknown, reply: FastifyReply): void {
    const status = error.statusCode ?? 500;
    if (status < 500)
      return void sendError(reply, status, 'BAD_REQUEST', explain(error, reply.request, maxBodyBytes));
    parts.log.error({ err: error, requestId: reply.request.id }, 'Unexpected error.');
    void sendError(reply, 500, 'INTERNAL_SERVER_ERROR', 'Internal server error.');
  }

  const app = fastify({
    ...receivingTimeouts(http),
    genReqId: requestIdOf,
    bodyLimit: maxBodyBytes,
    frameworkErrors(error, request, reply) {
      if (http.securityHeaders !== false) secureData(reply);
      onError(error, request, reply);
    },
    return503OnClosing: false,
    ...(parts.api.routes.length === 0 && { schemaController: WITHOUT_SCHEMAS }),
  });
  const traffic = new Traffic(app.server);
  app.setErrorHandler(onError);
  app.setNotFoundHandler((_request, reply) =>
    sendError(reply, 404, 'NOT_FOUND', `Nothing is here. The API is at ${GRAPHQL_PATH}.`),
  );
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-request-id', request.id);
    done();
  });
  app.addHook('preParsing', (request, _reply, payload, done) =>
    done(null, replayBody(request.raw) ?? payload),
  );
  if (http.securityHeaders !== false) addSecurityHeaders(app);
  addMonitoring(app, parts);
  await addPlugins(app, http);
  if (accounts?.options.cookies) addCookies(app, accounts, http);
  if (accounts) await addOAuth(app, { ...parts, accounts });
  addProbes(app, parts.readiness);
  const streaming = addStreaming(app, parts);
  if (parts.mode === 'dev') (await import('./explorer/pages.js')).addPages(app, parts);
  let drainUploads: Drain | undefined;
  if (uploads) {
    const { addRouteWithUploads } = await import('../transports/http/uploads.js');
    drainUploads = await addRouteWithUploads(app, parts, uploads, streaming.serveEvents);
  } else app.all(GRAPHQL_PATH, graphqlRoute(parts, streaming.serveEvents));
  await addRoutes(app, parts, parts.api.routes);
  if (accounts) addProviderRoutes(app, parts, accounts);
  addMetricsRoute(app, parts);
  const consoleRoutes = forConsole
    ? (await import('./console/routes.js')).addConsole(app, { ...parts, ...forConsole })
    : [];
  await app.ready();
  app.server.once('close', dropStalledReaders(traffic, http, parts.log));
  return { app, streaming, traffic, drainUploads, consoleRoutes };
}
