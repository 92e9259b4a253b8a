import type { FastifyInstance } from 'fastify';
import type { Database } from '../../data/database.js';

/** The probes need no credential and no CSRF header, and are never limited. */
export function addProbes(app: FastifyInstance, database: Database | undefined): void {
  app.get('/healthz', (_request, reply) => reply.header('cache-control', 'no-store').send({ status: 'ok' }));
  app.get('/readyz', async (_request, reply) => {
    const ready = await Promise.resolve(database?.ping()).then(
      () => true,
      () => false,
    );
    return reply
      .status(ready ? 200 : 503)
      .header('cache-control', 'no-store')
      .send({ status: ready ? 'ok' : 'unavailable' });
  });
}
