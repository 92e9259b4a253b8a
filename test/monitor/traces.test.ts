import { afterAll, expect, test } from '@jest/globals';
import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { CLIENTS } from '../transports/stream-support.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { open } from './project.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
afterAll(async () => {
  await provider.shutdown();
  context.disable();
});

const CALLER_SPAN = 'b7ad6b7169203331';
let traces = 0;

/** Posts within a caller's trace, and gives the spans that the SDK received of it. */
async function traced(server, query) {
  const traceId = String(++traces).padStart(32, '0');
  await server.post(query, { headers: { traceparent: `00-${traceId}-${CALLER_SPAN}-01` } });
  const spans = () => exporter.getFinishedSpans().filter((span) => span.spanContext().traceId === traceId);
  await eventually(() => spans().some(({ kind }) => kind === SpanKind.SERVER));
  return spans();
}

/** The names of the spans below one, as nested lists. */
function below(spans, parentId) {
  return spans
    .filter(({ parentSpanContext }) => parentSpanContext?.spanId === parentId)
    .map((span) => {
      const children = below(spans, span.spanContext().spanId);
      return children.length > 0 ? [span.name, children] : span.name;
    });
}

const named = (wanted) => eventually(() => exporter.getFinishedSpans().find(({ name }) => name === wanted));

test.each([
  ['/graphql?query=hunter2', '/graphql'],
  ['/motto/hunter2?key=hunter2', '/motto/REDACTED'],
  ['/mistyped/hunter2', '/REDACTED'],
])('the span of %s has the path %s', async (address, path) => {
  const server = await open();
  exporter.reset();
  await server.at(address);
  const span = await eventually(() =>
    exporter.getFinishedSpans().find(({ kind }) => kind === SpanKind.SERVER),
  );
  expect(span.attributes['url.path']).toBe(path);
  expect(JSON.stringify(span.attributes)).not.toContain('hunter2');
});

describeOnDatabases('traces', (newDatabase, system) => {
  test('run from the request to SQL, through transactions and batched loads, with no value', async () => {
    exporter.reset();
    const server = await open({}, { env: { DATABASE_URL: await newDatabase() } });
    const shelve = () => traced(server, 'mutation { shelve(title: "hunter2") { title } }');
    const read = () => traced(server, 'query Shelves { books(title: "hunter2") { shelf { label } } }');

    // Side by side, so that they wait for each other's connections. Each SELECT finds whose cached results to retire.
    for (const spans of await Promise.all([shelve(), shelve(), shelve()]))
      expect(below(spans, CALLER_SPAN)).toEqual([
        [
          'POST /graphql',
          [['mutation shelve', ['BEGIN', 'INSERT', 'INSERT', 'SELECT', 'INSERT', 'SELECT', 'COMMIT']]],
        ],
      ]);
    const reads = await Promise.all([read(), read(), read()]);
    for (const spans of reads)
      expect(below(spans, CALLER_SPAN)).toEqual([['POST /graphql', [['query books', ['SELECT', 'SELECT']]]]]);
    expect(reads[0].map(({ attributes }) => attributes)).toMatchObject([
      { 'db.system.name': system, 'db.query.text': expect.stringMatching(/title\W+ = \?/) },
      { 'db.query.text': expect.stringContaining('shelf') },
      { 'graphql.operation.name': 'Shelves', 'graphql.operation.type': 'query' },
      { 'http.route': '/graphql', 'url.path': '/graphql', 'http.response.status_code': 200 },
    ]);

    const job = await named('job dust');
    const all = exporter.getFinishedSpans();
    expect(job.parentSpanContext).toBeUndefined();
    expect(below(all, job.spanContext().spanId)).toEqual(expect.arrayContaining(['SELECT', 'COMMIT']));
    expect(all.filter((span) => span.kind === SpanKind.CLIENT && !span.parentSpanContext)).toEqual([]);
    expect(JSON.stringify(all.map(({ attributes, events }) => [attributes, events]))).not.toContain(
      'hunter2',
    );
  });
});

test("a failure is marked, a probe has no span, and a host's span is the parent", async () => {
  const server = await open();
  exporter.reset();
  await server.at('/readyz');
  const spans = await traced(server, '{ me }');
  expect(exporter.getFinishedSpans()).toHaveLength(2);
  expect(spans[0]).toMatchObject({
    status: { code: SpanStatusCode.ERROR },
    attributes: { 'error.type': 'UNAUTHENTICATED' },
  });

  const host = trace.getTracer('host').startSpan('host');
  await context.with(trace.setSpan(context.active(), host), () => server.execute('{ motto }'));
  expect(below(exporter.getFinishedSpans(), host.spanContext().spanId)).toEqual(['query motto']);

  await CLIENTS['graphql-ws'](server.url).ask('{ books { title } }');
  expect(below(exporter.getFinishedSpans(), (await named('query books')).spanContext().spanId)).toEqual([
    'SELECT',
  ]);
});
