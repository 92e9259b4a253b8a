import { createServer } from '../../dist/index.js';
import { typeDefsWith } from '../harness/catalog.js';
import { OTHER_ROLE, ROLE } from '../harness/tokens.js';

export async function start({ Query, limit, maxAge, secret, redisUrl, databaseUrl, entities }) {
  const typeDefs = typeDefsWith({
    guards: `@auth(requires: ${ROLE}) @rateLimit(max: ${limit.max}, window: "${limit.seconds}s")`,
    listHint: maxAge ? `@cacheControl(maxAge: ${maxAge})` : '',
    nestedHint: maxAge ? '@cacheControl(inheritMaxAge: true)' : '',
  });
  const server = await createServer(
    { typeDefs, resolvers: { Query }, roles: { [ROLE]: {}, [OTHER_ROLE]: {} }, entities },
    { env: { JWT_SECRET: secret, REDIS_URL: redisUrl, DATABASE_URL: databaseUrl, LOG_LEVEL: 'warn' } },
  );
  const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
  return url;
}
