import { limitHeapGrowth } from '../../dist/cli/memory.js';
import { createServer } from '../../dist/index.js';
import { OTHER_ROLE, ROLE } from '../harness/tokens.js';

let server;

export async function start(options) {
  const { Query, Mutation, live, limit, maxAge, secret, redisUrl, databaseUrl, entities, withSessions } =
    options;
  const typeDefs = options.typeDefsWith({
    byFind: options.byFind,
    tenantPath: options.tenantPath,
    guards: `@auth(requires: ${ROLE}) @rateLimit(max: ${limit.max}, window: "${limit.seconds}s")`,
    listHint: maxAge ? `@cacheControl(maxAge: ${maxAge})` : '',
    nestedHint: maxAge ? '@cacheControl(inheritMaxAge: true)' : '',
  });
  const accounts = withSessions ? { defaultRoles: [ROLE], adminRole: OTHER_ROLE } : undefined;
  const stores = { REDIS_URL: redisUrl, DATABASE_URL: withSessions ? 'sqlite::memory:' : databaseUrl };
  const resolvers = { Query, ...(Mutation && { Mutation }) };
  const roles = { [ROLE]: {}, [OTHER_ROLE]: {} };
  server = await createServer(
    { typeDefs, resolvers, roles, entities, accounts, ...(live && { live, context: options.context }) },
    { env: { JWT_SECRET: secret, ...stores, LOG_LEVEL: withSessions ? 'info' : 'warn' } },
  );
  const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
  // As `gatewright serve` does. Beside peers, every stack keeps Node's default.
  if (live) limitHeapGrowth();
  return url;
}

/** Signs up that many accounts, each from an address of its own, and gives their access tokens. */
export async function sessions(count) {
  const tokens = [];
  async function signUp(n) {
    const query = `mutation { signUp(email: "${n}@example.com", password: "a long walk by the sea") { accessToken } }`;
    const { data, errors } = await server.execute(query, { ip: `10.0.${n >> 8}.${n & 255}` });
    if (errors) throw new Error(errors[0].message);
    tokens.push(data.signUp.accessToken);
  }
  for (let n = 0; n < count; n += 2) await Promise.all([signUp(n), signUp(n + 1)]);
  return tokens;
}
