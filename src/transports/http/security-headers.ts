import type { FastifyInstance, FastifyReply } from 'fastify';

const NO_SNIFFING = [['x-content-type-options', 'nosniff']] as const;
/** Data is never a page: a browser that opens it may run nothing in it, and no page may frame it. */
const FOR_DATA = [
  ...NO_SNIFFING,
  ['content-security-policy', "default-src 'none'; frame-ancestors 'none'"],
  ['x-frame-options', 'DENY'],
] as const;

const DATA = /^(application\/([\w.-]+\+)?json|text\/event-stream)\s*(;|$)/i;
/** What Fastify calls a body that its route gave no type. Under `nosniff`, a script sent so would not run. */
const UNTYPED = /^(text\/plain|application\/octet-stream)/i;

/** A header that a route or a host application has set is kept. */
function add(reply: FastifyReply, headers: readonly (readonly [string, string])[]): void {
  for (const [name, value] of headers) if (!reply.hasHeader(name)) reply.header(name, value);
}

/** For an answer that passes no `onSend` hook. */
export function secureData(reply: FastifyReply): void {
  add(reply, FOR_DATA);
}

/** By the answer's type, so that a route's pages and files work as their author wrote them. */
export function addSecurityHeaders(app: FastifyInstance): void {
  app.addHook('onSend', (_request, reply, payload, done) => {
    const type = reply.getHeader('content-type');
    if (typeof type === 'string') {
      if (DATA.test(type)) add(reply, FOR_DATA);
      else if (!UNTYPED.test(type)) add(reply, NO_SNIFFING);
    }
    done(null, payload);
  });
}
