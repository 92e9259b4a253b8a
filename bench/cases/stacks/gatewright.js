import { createServer } from '../../../dist/index.js';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { MAX_AGE, resolversWith, typeDefsWith } from '../app.js';

const SCOPES = ['clock:read'];

const tokens = {
  issue: (id, seconds, { tokens }) => tokens.issue({ type: 'Clock', id, scopes: SCOPES, ttl: `${seconds}s` }),
  revoke: (id, { tokens }) => tokens.revoke({ type: 'Clock', id }),
};

/** Rows in SQLite. Nothing here tells the cache of a write. */
async function database(folder) {
  const { defineEntity, MikroORM } = await import('@mikro-orm/libsql');
  const Note = defineEntity({
    name: 'Note',
    properties: (p) => ({ id: p.integer().primary(), text: p.string() }),
  });
  const dbName = join(folder, `${randomUUID()}.sqlite`);
  const orm = await MikroORM.init({ entities: [Note], dbName });
  await orm.schema.createSchema();
  await orm.close();
  const notes = {
    list: ({ em }) => em.find(Note, {}),
    add: async (text, { em }) => em.create(Note, { text }),
    edit: (text, { em }) => em.nativeUpdate(Note, {}, { text }),
  };
  return { entities: [Note], notes, env: { DATABASE_URL: `sqlite:${dbName}` } };
}

export async function start({
  max,
  window,
  onOutage = 'LOCAL',
  hasRows,
  folder,
  secret,
  redisUrl,
  probeUrl,
}) {
  const { entities, notes, env } = hasRows ? await database(folder) : {};
  const typeDefs = typeDefsWith({
    open: '@public',
    limit: `@rateLimit(max: ${max}, window: "${window}", onOutage: ${onOutage})`,
    cached: `@cacheControl(maxAge: ${MAX_AGE})`,
    personal: `@cacheControl(maxAge: ${MAX_AGE}, scope: PRIVATE)`,
    stream: `@auth(resource: "args.id", scopes: ${JSON.stringify(SCOPES)})`,
  });
  const resolvers = resolversWith({ probeUrl, nameOf: ({ viewer }) => viewer.id, notes, tokens });
  const server = await createServer(
    { typeDefs, resolvers, entities },
    { env: { ...env, JWT_SECRET: secret, REDIS_URL: redisUrl, LOG_LEVEL: 'fatal' } },
  );
  return (await server.listen({ port: 0, host: '127.0.0.1' })).url;
}
