import {
  context,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
  type SpanOptions,
} from '@opentelemetry/api';
import type { onRequestHookHandler } from 'fastify';
import { withoutValues } from '../../data/sql/tokens.js';
import type { Monitor, OperationReport } from '../../platform/monitor.js';
import { clipped, verbOf } from './labels.js';

export interface Traces extends Required<Pick<Monitor, 'operation' | 'statement' | 'job'>> {
  readonly onRequest: onRequestHookHandler;
}

const UNTRACED = new Set<unknown>(['/healthz', '/readyz', '/metrics']);
const LONGEST_STATEMENT = 4000;

/** Only the kind of failure is kept, since a message may repeat a value. */
function fail(span: Span, type: string): void {
  span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR });
}

/** A path's parameters may be secrets, as in `/invites/:token`, and so may any part of a path that has no route. */
function pathOf(route = '/*'): string {
  return route.replace(/[^/]*[:*][^/]*/g, 'REDACTED');
}

function describe(span: Span, report: OperationReport): void {
  const { type, field, codes } = report;
  // The operation's own name is an attribute, because back ends make metrics from span names.
  if (type) span.updateName(field ? `${type} ${field}` : type);
  span.setAttributes({
    'graphql.operation.type': type,
    'graphql.operation.name': clipped(report.name),
    'gatewright.request_id': report.requestId,
    'gatewright.transport': report.transport,
    'gatewright.outcome': report.outcome,
    'gatewright.cache': report.cache,
  });
  const code = clipped(codes[0]);
  if (code !== undefined) fail(span, code);
}

/** Spans for the OpenTelemetry SDK that the process has registered. */
export function createTraces(): Traces {
  const tracer = trace.getTracer('gatewright');

  async function within<T>(
    parent: Context,
    name: string,
    options: SpanOptions,
    work: (span: Span) => Promise<T>,
  ): Promise<T> {
    const span = tracer.startSpan(name, options, parent);
    try {
      return await context.with(trace.setSpan(parent, span), work, undefined, span);
    } catch (error) {
      fail(span, error instanceof Error ? error.name : 'Error');
      throw error;
    } finally {
      span.end();
    }
  }

  return {
    onRequest({ method, headers, routeOptions: { url: route, config } }, { raw: response }, done) {
      if (UNTRACED.has(route) || 'isUnmonitored' in config) return done();
      // A host application, or the SDK's own HTTP instrumentation, may have begun the request's span.
      const isNested = trace.getActiveSpan()?.isRecording() === true;
      const parent = isNested ? context.active() : propagation.extract(context.active(), headers);
      const span = tracer.startSpan(
        route ? `${method} ${route}` : method,
        {
          kind: isNested ? SpanKind.INTERNAL : SpanKind.SERVER,
          attributes: { 'http.request.method': method, 'http.route': route, 'url.path': pathOf(route) },
        },
        parent,
      );
      response.once('close', () => {
        if (response.headersSent) span.setAttribute('http.response.status_code', response.statusCode);
        if (response.statusCode >= 500) fail(span, String(response.statusCode));
        span.end();
      });
      context.with(trace.setSpan(parent, span), done);
    },

    operation(transport, work) {
      // A socket may last for days, so each of its operations is a trace.
      const parent = transport === 'websocket' ? ROOT_CONTEXT : context.active();
      return within(parent, 'GraphQL operation', {}, async (span) => {
        const answer = await work();
        if (answer.report) describe(span, answer.report);
        return answer;
      });
    },

    statement(system, sql, work) {
      // Polling and probes belong to no trace, though their timers may have been set within one that has ended.
      if (!trace.getActiveSpan()?.isRecording()) return work();
      const text = withoutValues(sql).replace(/\b(true|false)\b/gi, '?');
      const attributes = { 'db.system.name': system, 'db.query.text': text.slice(0, LONGEST_STATEMENT) };
      const verb = verbOf(sql);
      const name = verb === 'other' ? system : verb.toUpperCase();
      return within(context.active(), name, { kind: SpanKind.CLIENT, attributes }, work);
    },

    job(name, id, work) {
      const attributes = { 'gatewright.job.name': name, 'gatewright.job.id': id };
      return within(ROOT_CONTEXT, `job ${name}`, { kind: SpanKind.CONSUMER, attributes }, async (span) => {
        const outcome = await work();
        span.setAttribute('gatewright.outcome', outcome);
        if (outcome !== 'succeeded') fail(span, outcome);
        return outcome;
      });
    },
  };
}
