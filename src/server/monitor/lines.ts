import type { Log, LogStream } from '../../platform/log.js';
import type { OperationReport, Refusal, Refused } from '../../platform/monitor.js';
import { clipped } from './labels.js';

const MESSAGE = 'operation';
const DRY_RUN = 'A dry run would have refused.';
const EVENT = "A subscription's event was refused.";

export function logged(refusals: readonly Refusal[] | undefined): Refusal[] | undefined {
  return refusals?.map((refusal) => ({ ...refusal, allowance: undefined }));
}

function fieldsOf(report: OperationReport) {
  return {
    requestId: report.requestId,
    transport: report.transport,
    type: report.type,
    operation: clipped(report.name),
    field: report.field,
    viewerId: report.viewerId,
    outcome: report.outcome,
    code: clipped(report.codes[0]),
    cache: report.cache,
    durationMs: Math.round(report.durationMs * 100) / 100,
    refusedBy: logged(report.refusedBy),
  };
}

export function logOperation(log: Log, report: OperationReport): void {
  log.info(fieldsOf(report), MESSAGE);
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

type Line = ReturnType<typeof fieldsOf> & { level: number; time: number; msg: string };

function operationWords(line: Line): unknown[] {
  const { type, operation, field, viewerId, cache, code, transport } = line;
  return [
    [type ?? 'invalid request', operation ?? (field && `{ ${field} }`)].filter(Boolean).join(' '),
    code ?? line.outcome,
    `${line.durationMs} ms`,
    cache && `cache ${cache}`,
    viewerId && `viewer ${viewerId}`,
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
