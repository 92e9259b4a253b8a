import type { TLSSocket } from 'node:tls';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { GraphQLError } from 'graphql';
import type { RunningAccounts } from '../../accounts/index.js';
import { isSafeAddress } from '../../auth/issuers/keys.js';
import { apiError } from '../../platform/errors.js';
import { addCookie } from './cookies.js';
import { incomingOf, type GraphqlParts } from './graphql.js';
import { sendError } from './malformed.js';
import type { TrustProxy } from './proxies.js';

/** How the path of a provider's route ends, under any mount path. */
export const PROVIDER_PATH = /\/oauth\/[\w-]+\/(?:start|callback)$/;

const STATUS: Readonly<Record<string, number>> = {
  FORBIDDEN: 403,
  RATE_LIMITED: 429,
  SERVICE_UNAVAILABLE: 503,
};

const firstIn = (header: unknown): string | undefined =>
  typeof header === 'string' ? header.split(',')[0]?.trim() : undefined;

/** A caller who forges this misleads only their own browser, and a provider returns to no address but a registered one. */
function baseOf({ headers, socket, originalUrl }: FastifyRequest, trusts: TrustProxy | undefined): string {
  const forwarded = trusts?.(socket.remoteAddress, 0) ? firstIn(headers['x-forwarded-host']) : undefined;
  const host = forwarded ?? headers.host ?? '';
  const mount = /^(\/[^?]*)\/oauth\/[^/?]+\/[^/?]+(\?|$)/.exec(originalUrl)?.[1] ?? '';
  if (!/^[\w.:[\]-]{1,260}$/.test(host) || !URL.canParse(`http://${host}`))
    throw apiError('BAD_USER_INPUT', 'The Host header is not a host.');
  const isTls = (socket as TLSSocket).encrypted || firstIn(headers['x-forwarded-proto']) === 'https';
  // A public name is reached by HTTPS, whether or not the proxy says so.
  return `${isTls || !isSafeAddress(`http://${host}`) ? 'https' : 'http'}://${host}${mount}`;
}

function refuse(reply: FastifyReply, { message, extensions }: GraphQLError): FastifyReply {
  const { code, reason, retryAfter } = extensions;
  if (typeof retryAfter === 'number') reply.header('retry-after', retryAfter);
  return sendError(reply, STATUS[String(code)] ?? 400, String(code), message, { reason, retryAfter });
}

/** A catch-all, such as the one that serves a single-page app, is not a route of this path. */
function isTaken(app: FastifyInstance, url: string): boolean {
  const found = app.findRoute({ method: 'GET', url }) as { params: Record<string, string> } | null;
  return found !== null && !found.params['*']?.includes('oauth/');
}

/** Call it after the project's routes have been added, since those win. */
export function addProviderRoutes(
  app: FastifyInstance,
  parts: GraphqlParts,
  accounts: RunningAccounts,
): void {
  const { trustProxy } = parts;
  for (const provider of Object.keys(accounts.options.providers ?? {})) {
    for (const step of ['start', 'callback'] as const) {
      const path = `/oauth/${provider}/${step}`;
      if (isTaken(app, path)) continue;
      // A link checker's HEAD must not spend a state.
      app.get(path, { exposeHeadRoute: false }, async (received, reply) => {
        const incoming = incomingOf(parts, reply);
        const { request } = incoming;
        reply.headers({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
        try {
          const refusal = await incoming.refusal();
          if (refusal) throw refusal;
          const query = new URLSearchParams(/\?.*/s.exec(received.url)?.[0]);
          const base = baseOf(received, trustProxy);
          const { location, cookie } = await accounts.providers[step]({ provider, base, query, request });
          if (cookie) addCookie(reply, cookie);
          return reply.redirect(location, 303);
        } catch (error) {
          if (error instanceof GraphQLError) return refuse(reply, error);
          throw error;
        }
      });
    }
  }
}
