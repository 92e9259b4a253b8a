// Each plugin that comes with Apollo Server, as a project that moves in would list it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { ApolloServerPluginCacheControl } from '@apollo/server/plugin/cacheControl';
import * as disabled from '@apollo/server/plugin/disabled';
import { ApolloServerPluginDisableSuggestions } from '@apollo/server/plugin/disableSuggestions';
import { ApolloServerPluginDrainHttpServer } from '@apollo/server/plugin/drainHttpServer';
import { ApolloServerPluginInlineTrace } from '@apollo/server/plugin/inlineTrace';
import * as landingPages from '@apollo/server/plugin/landingPage/default';
import { ApolloServerPluginSchemaReporting } from '@apollo/server/plugin/schemaReporting';
import { ApolloServerPluginSubscriptionCallback } from '@apollo/server/plugin/subscriptionCallback';
import { ApolloServerPluginUsageReporting } from '@apollo/server/plugin/usageReporting';
import protobuf from '@apollo/usage-reporting-protobuf';
import { describe, expect, test } from '@jest/globals';
import { listen, post, problems, send, start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';

const { ApolloServerPluginCacheControlDisabled, ApolloServerPluginUsageReportingDisabled } = disabled;

/** Each root field gives the number of its own run. */
function project(plugins, apollo = {}) {
  let runs = 0;
  const run = () => ++runs;
  function dynamic(_source, _args, _context, { cacheControl }) {
    cacheControl.setCacheHint({ maxAge: 7 });
    return run();
  }
  return {
    typeDefs: `
      type Box { run: Int }
      type Shelf @cacheControl(maxAge: 60) { box: Box }
      type Query {
        hinted: Int @public @cacheControl(maxAge: 60)
        guarded: Int @auth @cacheControl(maxAge: 60)
        never: Int @public @cacheControl(maxAge: 0)
        dynamic: Int @public
        plain: Int @public
        mine: Int @auth
        shelf: Shelf @public
        broken: Int @public
      }
      type Mutation { change: Int @public }`,
    resolvers: {
      Query: {
        ...{ hinted: run, guarded: run, never: run, plain: run, mine: run, dynamic },
        shelf: () => ({}),
        broken: () => new Error('The password is hunter2.'),
      },
      Shelf: { box: () => ({ run: run() }) },
      Mutation: { change: run },
    },
    apollo: { plugins, ...apollo },
  };
}

/** The header of a query's answer, and whether the cache gave the last of three answers. */
async function caching(server, query, options?) {
  const answers = [];
  for (let count = 0; count < 3; count++) answers.push(await server.post(query, options));
  const [first, second, third] = answers.map(({ headers, body }) => [headers['cache-control'], body.data]);
  expect([second[0], third[0]]).toEqual([first[0], first[0]]);
  return [first[0], JSON.stringify(second[1]) === JSON.stringify(third[1]) ? 'stored' : 'run'];
}

const ANN = { viewer: { id: 'ann' } };

describe('ApolloServerPluginCacheControl', () => {
  test.each([undefined, { calculateHttpHeaders: 'if-cacheable' }])(
    'with %j changes nothing',
    async (options) => {
      const server = await listen(project([ApolloServerPluginCacheControl(options)]));
      expect(await caching(server, '{ hinted }')).toEqual(['max-age=60, public', 'stored']);
      expect(await caching(server, '{ dynamic }')).toEqual(['max-age=7, public', 'stored']);
      expect(await caching(server, '{ guarded }', ANN)).toEqual(['max-age=60, private', 'stored']);
      expect(await caching(server, '{ plain }')).toEqual(['no-store', 'run']);
    },
  );

  test('defaultMaxAge sets the header of what has no hint, and stores none of it', async () => {
    const server = await listen(project([ApolloServerPluginCacheControl({ defaultMaxAge: 5 })]));
    expect(await caching(server, '{ plain }')).toEqual(['max-age=5, public', 'run']);
    expect(await caching(server, '{ shelf { box { run } } }')).toEqual(['max-age=5, public', 'run']);
    expect(await caching(server, '{ mine }', ANN)).toEqual(['max-age=5, private', 'run']);
    expect(await caching(server, '{ hinted }')).toEqual(['max-age=60, public', 'stored']);
    expect(await caching(server, '{ dynamic }')).toEqual(['max-age=7, public', 'stored']);
    expect(await caching(server, '{ never }')).toEqual(['no-store', 'run']);
    expect(await caching(server, 'mutation { change }')).toEqual(['no-store', 'run']);
    expect((await server.post('{ plain broken }')).headers['cache-control']).toBe('no-store');
  });

  test('calculateHttpHeaders: false keeps answers out of browsers and proxies', async () => {
    const server = await listen(project([ApolloServerPluginCacheControl({ calculateHttpHeaders: false })]));
    expect(await caching(server, '{ hinted }')).toEqual(['no-store', 'stored']);
  });

  test('disabled, it lets nothing be stored', async () => {
    const server = await listen(project([ApolloServerPluginCacheControlDisabled()]));
    expect(await caching(server, '{ hinted }')).toEqual(['no-store', 'run']);
    expect(await caching(server, '{ dynamic }')).toEqual(['no-store', 'run']);
    expect(await server.execute('{ hinted }')).not.toEqual(await server.execute('{ hinted }'));
  });

  test('other plugins may still restrict, and are never told that a guarded answer is public', async () => {
    const seen = [];
    const other = {
      requestDidStart: async ({ request, overallCachePolicy }) => ({
        async willSendResponse() {
          seen.push(overallCachePolicy.policyIfCacheable());
          if (request.query === '{ hinted }') overallCachePolicy.restrict({ maxAge: 0 });
        },
      }),
    };
    const server = await listen(project([ApolloServerPluginCacheControl(), other]));
    expect(await caching(server, '{ hinted }')).toEqual(['no-store', 'run']);
    await server.post('{ guarded }', ANN);
    expect(seen).toEqual([null, null, null, null]);
  });

  test('a project that lists it and its opposite is told so', async () => {
    const plugins = [ApolloServerPluginCacheControl(), ApolloServerPluginCacheControlDisabled()];
    expect(await problems(project(plugins))).toEqual([expect.stringContaining('install both')]);
  });
});

test('the other plugins that turn something off leave the cache on', async () => {
  const plugins = Object.values(disabled).filter((make) => make !== ApolloServerPluginCacheControlDisabled);
  expect(plugins).toHaveLength(4);
  const server = await listen(project(plugins.map((make) => make())));
  expect(await caching(server, '{ hinted }')).toEqual(['max-age=60, public', 'stored']);
});

test('ApolloServerPluginSubscriptionCallback is refused, since it would subscribe past the rules', async () => {
  expect(await problems(project([ApolloServerPluginSubscriptionCallback()]))).toEqual([
    expect.stringMatching(/ApolloServerPluginSubscriptionCallback .* past @auth .* Remove it/),
  ]);
});

test('ApolloServerPluginDisableSuggestions hides the names of fields', async () => {
  const server = await listen(project([ApolloServerPluginDisableSuggestions()]));
  const { body } = await server.post('{ hinter }');
  expect(body.errors[0].message).toBe('Cannot query field "hinter" on type "Query".');
});

test.each(['Local', 'Production'])('ApolloServerPluginLandingPage%sDefault gives its page', async (kind) => {
  const server = await listen(project([landingPages[`ApolloServerPluginLandingPage${kind}Default`]()]));
  const { status, body } = await send(server.url, { headers: { accept: 'text/html' } });
  expect([status, body.includes('embeddable-sandbox.umd')]).toEqual([200, kind === 'Local']);
});

test("ApolloServerPluginInlineTrace traces for who asks, with no error's text", async () => {
  const server = await listen(project([ApolloServerPluginInlineTrace()]));
  const asGateway = { headers: { 'apollo-federation-include-trace': 'ftv1' } };
  const traceOf = ({ body }) => protobuf.Trace.decode(Buffer.from(body.extensions.ftv1, 'base64'));
  expect(traceOf(await server.post('{ hinted }', asGateway)).root.child).toMatchObject([
    { responseName: 'hinted' },
  ]);
  expect((await server.post('{ hinted }')).body).toEqual({ data: { hinted: 1 } });
  const [broken] = traceOf(await server.post('{ broken }', asGateway)).root.child;
  expect(broken.error).toMatchObject([{ message: '<masked>' }]);
});

test("ApolloServerPluginDrainHttpServer closes the host's server", async () => {
  const httpServer = createServer();
  const server = await start(project([ApolloServerPluginDrainHttpServer({ httpServer })]));
  await once(httpServer.on('request', server.handler).listen(0, '127.0.0.1'), 'listening');
  expect((await post(`http://127.0.0.1:${httpServer.address().port}`, '{ plain }')).status).toBe(200);
  await server.close();
  expect(httpServer.listening).toBe(false);
});

describe('reporting', () => {
  const apollo = { key: 'service:shop:not-a-key', graphRef: 'shop@current' };

  /** Stands in for GraphOS, and keeps the bodies that it is sent. */
  async function collector(answer) {
    const bodies = [];
    const server = createServer(async (request, response) => {
      bodies.push(await buffer(request));
      response.end(JSON.stringify(answer));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => void server.close().closeAllConnections());
    return { bodies, endpointUrl: `http://127.0.0.1:${server.address().port}` };
  }

  test('ApolloServerPluginUsageReporting tells a hit from a miss', async () => {
    const { bodies, endpointUrl } = await collector({});
    const plugin = ApolloServerPluginUsageReporting({ endpointUrl, sendTraces: false });
    const server = await listen(project([plugin], { apollo }));
    expect(await caching(server, '{ hinted }')).toEqual(['max-age=60, public', 'stored']);
    await server.close();
    const [{ statsWithContext }] = Object.values(
      protobuf.Report.decode(gunzipSync(bodies[0])).tracesPerQuery,
    );
    expect(statsWithContext).toMatchObject([{ queryLatencyStats: { requestCount: 3, cacheHits: 2 } }]);
  });

  test('ApolloServerPluginSchemaReporting reports the schema', async () => {
    const reportSchema = { __typename: 'ReportSchemaResponse', inSeconds: 0.01, withCoreSchema: true };
    const { bodies, endpointUrl } = await collector({ data: { reportSchema } });
    const plugin = ApolloServerPluginSchemaReporting({ endpointUrl, initialDelayMaxMs: 0 });
    await start(project([plugin, ApolloServerPluginUsageReportingDisabled()], { apollo }));
    await eventually(() => bodies[1]);
    expect(JSON.parse(bodies[1]).variables.coreSchema).toContain('type Shelf {');
  });
});

test('a plugin is told whether its operation came in a batch', async () => {
  const seen = [];
  const plugin = { requestDidStart: async ({ requestIsBatched }) => void seen.push(requestIsBatched) };
  const server = await listen(project([plugin]));
  await server.post([{ query: '{ plain }' }]);
  await server.post('{ plain }');
  await server.execute('{ plain }');
  expect(seen).toEqual([true, false, false]);
});
