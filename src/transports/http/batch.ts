import type { Freshness } from '../../cache/cache.js';
import { isObject } from '../../platform/shape.js';
import { kindOf, type Answer } from '../../request/outcome.js';
import type { HttpAnswer } from './response.js';

export function batchFault(
  batch: readonly unknown[],
  allowed: boolean,
  maxBatch: number,
): string | undefined {
  if (!allowed) return 'Batches are turned off. Send one operation a request.';
  if (batch.length === 0) return 'The batch is empty.';
  if (batch.length > maxBatch)
    return `The batch is over the limit of ${maxBatch} operations (limits.maxBatch).`;
  return batch.every(isObject) ? undefined : 'Each entry of a batch must be an object.';
}

/** A batch may be reused only as its strictest entry may. */
function strictest(answers: readonly Answer[]): Freshness | undefined {
  const each = answers.map(({ freshness }) => freshness);
  if (!each.every((freshness) => freshness !== undefined)) return undefined;
  const { maxAge, age } = each.reduce((a, b) => (b.maxAge - b.age < a.maxAge - a.age ? b : a));
  return { maxAge, age, private: each.some((one) => one.private), hit: each.every((one) => one.hit) };
}

/** A batch has its entries' status if they agree. Otherwise it is a partial result. */
function statusOf(answers: readonly Answer[]): number {
  const statuses = new Set(answers.map(({ status }) => status));
  return statuses.size === 1 ? ([...statuses][0] ?? 200) : 200;
}

/** The entries of a batch run side by side, so it took as long as its slowest. */
function timingOf(answers: readonly Answer[]): HttpAnswer['report'] {
  const reports = answers.flatMap(({ report }) => report ?? []);
  const [first] = reports;
  return (
    first && {
      durationMs: Math.max(...reports.map(({ durationMs }) => durationMs)),
      cache: reports.every(({ cache }) => cache === first.cache) ? first.cache : undefined,
    }
  );
}

/** The answers of a batch's entries, as one. */
export function joined(answers: readonly Answer[]): HttpAnswer {
  const freshness = strictest(answers);
  const body = `[${answers.map((answer) => answer.body).join()}]`;
  const status = statusOf(answers);
  return {
    kind: kindOf(status),
    status,
    headers: answers.flatMap(({ headers }) => [...headers]),
    body,
    content: freshness ? answers.map(({ content }) => content).join() : body,
    usage: answers.flatMap(({ usage }) => usage),
    freshness,
    report: timingOf(answers),
  };
}
