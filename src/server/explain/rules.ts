// What rules come to when the viewer and the arguments are known, and no row is.
import { combine, conditionFor, type Condition } from '../../auth/condition.js';
import { isMatch, type Subject } from '../../auth/evaluate.js';
import { describeCondition, failureOf } from '../../auth/failure.js';
import type { Path, Rule } from '../../auth/rule.js';
import type { Caller, Viewer } from '../../platform/viewer.js';
import { storedRules } from '../describe/stored.js';
import { ruleWords, word } from '../describe/words.js';
import type { ExplainedRule } from './types.js';

export type Call = Pick<Subject, 'args' | 'field'>;

/** Decides each path into `args`, and notes those that fail. What is left needs the row, or a policy. */
function withArguments(condition: Condition, call: Call, unmet: Path[]): Condition {
  if (typeof condition === 'boolean' || condition.kind === 'policy') return condition;
  if (condition.kind !== 'match')
    return combine(
      condition.kind,
      condition.of.map((part) => withArguments(part, call, unmet)),
    );
  if (condition.path.from !== 'args') return condition;
  const held = isMatch(condition, { ...call, object: undefined });
  if (held === false) unmet.push(condition.path);
  return typeof held === 'boolean' ? held : condition;
}

export function remainderOf(
  rules: readonly Rule[],
  viewer: Viewer | null,
  call: Call,
  unmet: Path[] = [],
): Condition {
  return rules.length === 0 || withArguments(conditionFor(rules, viewer), call, unmet);
}

function decidersOf(condition: Condition): string[] {
  if (typeof condition === 'boolean') return [];
  if (condition.kind === 'policy') return [`the policy ${word(condition.policy.name)}`];
  if (condition.kind === 'match') return [`the row's ${condition.path.steps.join('.')}`];
  return condition.of.flatMap(decidersOf);
}

/** Such as "the row's author and the policy open". */
export function deciderWords(conditions: readonly Condition[]): string {
  return [...new Set(conditions.flatMap(decidersOf))].join(' and ');
}

function sentence(clause: string): string {
  return `${clause.charAt(0).toUpperCase()}${clause.slice(1)}.`;
}

/** The verdict of each of some rules that are checked together. */
export function explainRules(rules: readonly Rule[], caller: Caller, call: Call): ExplainedRule[] {
  const { viewer } = caller;
  // A tenant's key is judged by all the rules at once. Each by itself asks of it what it would of a member.
  const member = viewer?.keyTenant === undefined ? viewer : { ...viewer, keyTenant: undefined };
  const unmet: Path[] = [];
  const each = rules.map((rule) => [rule, remainderOf([rule], member, call, unmet)] as const);
  const ofAll = remainderOf(rules, viewer, call) === false ? failureOf(rules, caller, unmet) : undefined;
  return each.map(([rule, own]): ExplainedRule => {
    const written = { coordinate: 'auth.default', ...rule.place, text: ruleWords(storedRules([rule])) };
    const failure = own === false ? failureOf([rule], caller, unmet) : ofAll;
    if (failure?.rule === rule)
      return { ...written, verdict: 'refused', reason: sentence(describeCondition(failure.failed)) };
    if (typeof own === 'boolean') return { ...written, verdict: own ? 'allowed' : 'refused' };
    return { ...written, verdict: 'depends', reason: `It is decided by ${deciderWords([own])}.` };
  });
}
