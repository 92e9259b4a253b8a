// An explanation, for a terminal.
import type { RowFilter } from '../auth/questions.js';
import { cacheWords, word } from '../server/describe/words.js';
import type { ExplainedField, ExplainedLimit, ExplainedRule, Explanation } from '../server/explain/types.js';

const MEANINGS = {
  allowed: 'allowed',
  refused: 'refused: nothing runs',
  partial: 'partial: it runs, and some fields are refused',
  depends: 'depends: a row or a policy decides',
} as const;

function filterWords(filter: RowFilter, isInner = false): string {
  if (typeof filter === 'boolean') return filter ? 'all' : 'none';
  if ('path' in filter)
    return `${filter.path} is ${filter.in.length > 1 ? 'one of ' : ''}${filter.in.map(word).join(', ')}`;
  const [parts, joint] = 'and' in filter ? [filter.and, ' and '] : [filter.or, ' or '];
  const words = parts.map((part) => filterWords(part, true)).join(joint);
  return isInner ? `(${words})` : words;
}

const labelled = (label: string, text: string): string => `${label.padEnd(9)}${text}`;

function ruleLines({ coordinate, text, file, line, verdict, reason, dryRun }: ExplainedRule): string[] {
  const place = [coordinate, file && [file, line].filter(Boolean).join(':')].filter(Boolean).join(', ');
  return [
    labelled(dryRun ? 'dry run' : 'rule', `${text} (${place}): ${verdict}`),
    ...(verdict === 'refused' && reason ? [labelled('', reason)] : []),
  ];
}

function limitLine({ name, text, max, units, verdict, dryRun }: ExplainedLimit): string {
  const share = max === undefined ? 'exempt' : `takes ${units} of ${max}`;
  const remark = {
    allowed: '',
    refused: ', refused',
    depends: ', unless its key function gives another max',
  };
  return labelled(dryRun ? 'dry run' : 'limit', `${text} (${name}): ${share}${remark[verdict]}`);
}

function fieldLines(field: ExplainedField): string[] {
  const { path, coordinate, verdict, reason, rowFilter, violations, cost, cache } = field;
  const hint = cacheWords({ ...cache, private: cache.scope === 'PRIVATE' || undefined });
  const summary = [verdict, cost > 0 && `cost ${cost}`, hint && `cache ${hint}`].filter(Boolean).join(', ');
  const details = [
    ...(reason && reason !== violations.join(' ') ? [labelled('why', reason)] : []),
    ...field.rules.flatMap(ruleLines),
    ...(rowFilter === undefined || verdict === 'refused' ? [] : [labelled('rows', filterWords(rowFilter))]),
    ...violations.map((violation) => labelled('input', violation)),
    ...field.limits.map(limitLine),
  ];
  const indent = '  '.repeat(path.length - 1);
  return [`${path.at(-1)} (${coordinate}): ${summary}`, ...details.map((line) => `  | ${line}`)].map(
    (line) => indent + line,
  );
}

export function explanationLines({ verdict, errors, fields, limits, cost, cache }: Explanation): string[] {
  if (errors.length > 0)
    return errors.map(({ message, locations: [at] = [] }) =>
      at ? `${at.line}:${at.column}  ${message}` : message,
    );
  const policy = cacheWords({
    ...cache,
    private: (cache.maxAge > 0 && cache.scope === 'PRIVATE') || undefined,
  });
  const unstored = cache.maxAge > 0 ? ', but not stored' : '';
  return [
    ...fields.flatMap(fieldLines),
    '',
    labelled('verdict', MEANINGS[verdict]),
    labelled('cost', String(cost)),
    labelled('cache', cache.reason ? `${policy}${unstored}. ${cache.reason}` : policy),
    ...limits.map(limitLine),
  ];
}
