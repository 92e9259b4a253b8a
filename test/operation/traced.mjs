// A host that traces graphql-js as OpenTelemetry's guide says to. It prints the names of each request's spans.
import { GraphQLInstrumentation } from '@opentelemetry/instrumentation-graphql';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
new GraphQLInstrumentation().setTracerProvider(provider);

const { createTestServer } = await import('gatewright/testing');

const shelf = async () => ({ id: 7n, books: [{ title: 'Emma', note: 'Signed' }] });
const server = await createTestServer({
  typeDefs: `
    type Book { title: String, note: String @auth }
    type Shelf { id: ID, books: [Book] }
    type Query { shelf: Shelf @public, costly: Int @public @cost(weight: 10000) }
    type Mutation { dust: Shelf @public }`,
  resolvers: { Query: { shelf, costly: () => 1 }, Mutation: { dust: shelf } },
  limits: { maxCost: 100_000 },
});
const { url } = await server.listen({ port: 0, host: '127.0.0.1' });

const traced = {};
for (const query of process.argv.slice(2)) {
  exporter.reset();
  const response = await globalThis.fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query }),
  });
  const { data } = await response.json();
  const all = exporter.getFinishedSpans();
  const ids = new Set(all.map((span) => span.spanContext().traceId));
  const spans = all
    .filter(({ instrumentationScope }) => instrumentationScope.name.endsWith('instrumentation-graphql'))
    .map(({ name }) => name)
    // A document is parsed and validated once.
    .filter((name) => !/parse|validate/.test(name));
  (traced[query] ??= []).push({ data, spans: spans.sort(), traces: ids.size });
}
await server.close();
console.log(JSON.stringify(traced));
