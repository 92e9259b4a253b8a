import { isIP } from 'node:net';
import type { FastifyRequest } from 'fastify';
import { Ranges } from '../../platform/address.js';
import { isFromOwnPage } from '../../transports/http/cookies.js';
import type { Project } from '../stores.js';

const LOOPBACK = new Ranges(['127.0.0.0/8', '::1']);
const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip', 'via'];

/** Whoever owns any other name can point it at this machine, and their page is then of the console's origin. */
function isOwnName(host: string | undefined, configured: string): boolean {
  if (!host || !URL.canParse(`http://${host}`)) return false;
  const name = new URL(`http://${host}`).hostname;
  return (
    isIP(name.replace(/^\[|\]$/g, '')) > 0 ||
    /(^|\.)localhost$/.test(name) ||
    name === configured.toLowerCase()
  );
}

/** A tunnel or a proxy on this machine connects from it too, but for someone else. */
function isFromThisMachine({ raw, headers }: FastifyRequest): boolean {
  return LOOPBACK.has(raw.socket.remoteAddress) && !PROXY_HEADERS.some((name) => name in headers);
}

/** Why the console does not answer this request, whoever sent it. */
export function originFault(
  request: FastifyRequest,
  { api, mode, environment }: Project,
): string | undefined {
  const { method, headers } = request;
  if (mode === 'dev' && !isOwnName(headers.host, environment.host))
    return 'In dev, the console answers only at localhost, an IP address, or the name in HOST.';
  if (!api.config.console && !isFromThisMachine(request))
    return 'With no rule, the console answers only this machine. Set `console: { rule }` to use it from another.';
  // The page and its files hold no data, and a link from anywhere may open them.
  if (method !== 'GET' && !isFromOwnPage(headers, {}))
    return "Only the console's own page may ask for its data.";
  return undefined;
}
