// Makes the server that Apollo's suite asks for, from Gatewright's public surface alone.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { createServer } from 'gatewright';
import { SECRET } from '../support/server.js';

/** Gatewright's settings for what Apollo Server does by default. */
const AS_APOLLO = {
  auth: { default: 'public' },
  errors: { expose: () => true },
  limits: { maxBatch: 100 },
};

/** Set for the second run of a test that `extensions.requestId` fails. */
export const answers = { hideRequestId: false };

/** Spaces take its place, so that the body is as long as its header says. */
function hideRequestId(response) {
  const { end } = response;
  const blank = (text) => ' '.repeat(text.length);
  response.end = (body, ...rest) =>
    end.call(
      response,
      String(body).replace(/,"extensions":{"requestId":"[^"]+"}|,"requestId":"[^"]+"/g, blank),
      ...rest,
    );
}

export async function createGatewright(options, { context = async () => ({}) } = {}) {
  const { schema, typeDefs, resolvers, nodeEnv, logger, ...apollo } = options;
  // Gatewright does neither, whatever a test asks. Any other option that it lacks, it refuses.
  delete apollo.stopOnTerminationSignals;
  delete apollo.includeStacktraceInErrorResponses;

  let contextValue;
  const server = await createServer(
    {
      ...AS_APOLLO,
      ...(schema ? { schema } : { typeDefs, resolvers }),
      context: () => contextValue ?? context(),
      apollo: { allowBatchedHttpRequests: false, ...apollo },
    },
    {
      root: fileURLToPath(new URL('.', import.meta.url)),
      mode: nodeEnv === 'production' ? 'serve' : 'dev',
      env: { JWT_SECRET: SECRET, LOG_LEVEL: 'error' },
      logStream: { write: (line) => logger?.error(JSON.parse(line).msg) },
    },
  );

  // The suite asks for the path `/`, which `handler` serves and `listen` does not.
  const http = createHttpServer((request, response) => {
    if (answers.hideRequestId) hideRequestId(response);
    server.handler(request, response);
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');

  async function executeOperation({ query }, given) {
    contextValue = given?.contextValue;
    return server.execute(query).finally(() => (contextValue = undefined));
  }
  return {
    url: `http://127.0.0.1:${http.address().port}`,
    server: { executeOperation, stop: () => server.close() },
    extraCleanup: () => new Promise((resolve) => http.close(resolve).closeAllConnections()),
  };
}
