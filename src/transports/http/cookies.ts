import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { RunningAccounts } from '../../accounts/index.js';
import type { HttpOptions } from './options.js';

/**
 * SameSite is not enough: another port or subdomain is the same site. A page can forge neither of these headers,
 * and a browser sends at least one of them with any request that could change something or be read.
 */
export function isFromOwnPage(headers: IncomingHttpHeaders, { cors }: HttpOptions): boolean {
  const { origin, host, 'sec-fetch-site': site } = headers;
  if (site === 'same-origin') return true;
  if (origin === undefined) return site === undefined || site === 'none';
  if (cors && cors.credentials && cors.origins !== '*' && cors.origins?.includes(origin)) return true;
  return site === undefined && URL.canParse(origin) && new URL(origin).host === host;
}

/** Fastify would replace a cookie that a host application has set on Node's response. */
export function addCookie(reply: FastifyReply, header: string): void {
  if (reply.sent) return;
  const earlier = reply.getHeader('set-cookie') ?? [];
  reply.removeHeader('set-cookie').header('set-cookie', [earlier, header].flat());
}

/** Lets the accounts module use cookies with the API's own pages, and those that CORS trusts with credentials. */
export function addCookies(app: FastifyInstance, accounts: RunningAccounts, http: HttpOptions): void {
  app.addHook('onRequest', ({ headers, raw }, reply, done) => {
    if (isFromOwnPage(headers, http)) accounts.allowCookies(raw, (header) => addCookie(reply, header));
    done();
  });
}
