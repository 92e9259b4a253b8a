// PostGraphile on Grafserv's adaptor for node:http, with its defaults for production, prepared statements among them.
// It verifies the token and checks the role. It has no rate limit of its own, and is given none.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { postgraphile } from 'postgraphile';
import { makePgService } from 'postgraphile/adaptors/pg';
import { grafserv } from 'postgraphile/grafserv/node';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';
import { POOL_SIZE } from '../harness/database.js';
import { ROLE, verifier } from '../harness/tokens.js';

/** Settings cost a transaction, so there are none where no policy reads them. */
function context({ node }) {
  const { tenants } = node.req.user;
  return tenants ? { pgSettings: { 'jwt.claims.tenant': Object.keys(tenants)[0] } } : {};
}

export async function start({ secret, rememberTokens, databaseUrl, reader }) {
  const service = makePgService({
    connectionString: databaseUrl,
    // The role is set once for each connection, and connections outlast the other stacks' turns.
    poolConfig: { max: POOL_SIZE, idleTimeoutMillis: 0, options: `-c role=${reader}` },
    pubsub: false,
  });
  const instance = postgraphile({
    extends: [PostGraphileAmberPreset],
    // It offers no filter or order on a column that is not the first of an index.
    disablePlugins: ['PgIndexBehaviorsPlugin'],
    pgServices: [service],
    // A plain list is cheaper than a connection.
    schema: { defaultBehavior: '+list' },
    grafast: { explain: false, context },
    grafserv: { graphiql: false, watch: false, websockets: false, outputDataAsString: true },
  });
  await instance.getSchema();
  const handle = instance.createServ(grafserv).createHandler();

  const verify = verifier(secret, rememberTokens);
  const server = createServer((request, response) => {
    request.user = verify(request.headers.authorization);
    if (request.user?.roles.includes(ROLE)) handle(request, response);
    else response.writeHead(403).end('Not allowed.');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}/graphql`;
}
