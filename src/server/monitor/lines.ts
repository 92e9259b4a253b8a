import type { MonitoringOptions } from '../../config/monitoring.js';
import { parseDuration } from '../../platform/duration.js';
import type { Log, LogStream } from '../../platform/log.js';
import type { OperationReport, Refusal, Refused } from '../../platform/monitor.js';
import { clipped } from './labels.js';

const MESSAGE = 'operation';
const LONGEST_USER_AGENT = 256;
const DRY_RUN = 'A dry run would have refused.';
const EVENT = "A subscription's event was refused.";

export function logged(refusals: readonly Refusal[] | undefined): Refusal[] | undefined {
  return refusals?.map((refusal) => ({ ...refusal, allowance: undefined }));
}

function fieldsOf(report: OperationReport, { logIp, logUserAgent }: MonitoringOptions) {
  return {
    requestId: report.requestId,
    transport: report.transport,
    type: report.type,
    operation: clipped(report.name),
    field: report.field,
    viewerId: report.viewerId,
    ip: logIp ? clipped(report.ip) : undefined,
    userAgent: logUserAgent ? clipped(report.userAgent, LONGEST_USER_AGENT) : undefined,
    deprecated: report.deprecated?.coordinates,
    client: clipped(report.deprecated?.client),
    clientVersion: clipped(report.deprecated?.clientVersion),
    outcome: report.outcome,
    code: clipped(report.codes[0]),
    cache: report.cache,
    durationMs: Math.round(report.durationMs * 100) / 100,
    refusedBy: logged(report.refusedBy),
  };
}

/** Gives the function that writes an operation's one line: at `warn` if it was slow, and else at `info`. */
export function operationLogger(
  log: Log,
  options: MonitoringOptions = {},
): (report: OperationReport) => void {
  const slowMs = parseDuration(options.slowOperation ?? '') ?? Infinity;
  const logsAll = log.isLevelEnabled('info');
  return (report) => {
    if (report.durationMs > slowMs) log.warn({ ...fieldsOf(report, options), slow: true }, MESSAGE);
    else if (logsAll) log.info(fieldsOf(report, options), MESSAGE);
  };
}

/** For what no operation's line holds: an event's refusal, or a dry run's. Either may come after that line. */
export function logRefusal(log: Log, refusal: Refusal, { caller, operationName }: Refused): void {
  const fields = {
    requestId: caller.request.id,
    operation: clipped(operationName),
    viewerId: caller.viewer?.id,
  };
  log.info({ ...fields, refusedBy: logged([refusal]) }, refusal.dryRun ? DRY_RUN : EVENT);
}

function inWords({ reason, file, line }: Refusal): string {
  return `\n  ${printable(`${reason}${file ? ` (${file}:${line})` : ''}`)}`;
}

/** A code or a viewer's id may hold a caller's text, which must not reach a terminal as a command or a line. */
const printable = (text: string): string => text.replace(/\p{C}/gu, '?');

type Line = ReturnType<typeof fieldsOf> & { level: number; time: number; msg: string; slow?: true };

function operationWords(line: Line): unknown[] {
  const { type, operation, field, viewerId, cache, code, transport } = line;
  return [
    [type ?? 'invalid request', operation ?? (field && `{ ${field} }`)].filter(Boolean).join(' '),
    code ?? line.outcome,
    `${line.durationMs} ms`,
    line.slow && 'slow',
    cache && `cache ${cache}`,
    viewerId && `viewer ${viewerId}`,
    line.ip && `from ${line.ip}`,
    line.userAgent,
    line.deprecated && `deprecated ${line.deprecated.join(' ')}`,
    line.client && `client ${line.client}`,
    transport !== 'http' && transport,
    code && `request ${line.requestId}`,
  ];
}

function refusalWords({ msg, operation, viewerId, requestId }: Line): unknown[] {
  return [
    msg.slice(0, -1),
    operation && `operation ${operation}`,
    viewerId && `viewer ${viewerId}`,
    `request ${requestId}`,
  ];
}

/** For a stream that people read: the fields of each operation, and of each refusal apart from one, become one short message. */
export function withReadableOperations(stream: LogStream): LogStream {
  const endings = [MESSAGE, DRY_RUN, EVENT].map((message) => `"msg":"${message}"}\n`);
  return {
    write(text) {
      const line = endings.some((ending) => text.endsWith(ending)) ? (JSON.parse(text) as Line) : undefined;
      if (!line || !(line.msg === MESSAGE ? line.transport : line.refusedBy)) return stream.write(text);
      const { level, time, refusedBy = [] } = line;
      const words = line.msg === MESSAGE ? operationWords(line) : refusalWords(line);
      const msg = printable(words.filter(Boolean).join(', ')) + refusedBy.map(inWords).join('');
      stream.write(`${JSON.stringify({ level, time, msg })}\n`);
    },
  };
}
