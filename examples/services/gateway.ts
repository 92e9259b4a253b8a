import type { IncomingMessage } from 'node:http';
import { createGatewayRuntime } from '@graphql-hive/gateway-runtime';
import { composeServices } from '@theguild/federation-composition';
import { createClient } from 'gatewright/client';
import { parse } from 'graphql';

/** Composes the subgraphs at these addresses, and gives the request handler of a gateway to them. */
export async function createGateway(urls: Record<string, string>, federationSecret: string) {
  const headers = { 'x-federation-secret': federationSecret };
  const services = await Promise.all(
    Object.entries(urls).map(async ([name, url]) => {
      const client = createClient({ url, headers });
      const { _service } = await client.request<{ _service: { sdl: string } }>('{ _service { sdl } }');
      return { name, url, typeDefs: parse(_service.sdl) };
    }),
  );
  const { supergraphSdl, errors } = composeServices(services);
  if (errors) throw new AggregateError(errors, 'The subgraphs do not compose.');

  return createGatewayRuntime<{ req: IncomingMessage }>({
    supergraph: supergraphSdl,
    propagateHeaders: {
      // The gateway checks nothing. Each subgraph verifies the token, and applies its own rules and limits.
      fromClientToSubgraphs: ({ request, context }) => ({
        ...headers,
        authorization: request.headers.get('authorization'),
        'x-forwarded-for': context.req?.socket.remoteAddress,
      }),
    },
  });
}
