import type { FieldNode } from 'graphql';
import { withoutStack } from '../platform/errors.js';
import type { Transformer } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import { bind, holds, type AuthScope, type Subject } from './evaluate.js';
import { suppliedRules } from './inputs.js';
import type { FieldGuard, Rules } from './read.js';
import { refusal } from './refusal.js';

/** Why the viewer may not call this field with these arguments, or undefined if they may. */
export function refusalOf(
  { inputTypes }: Rules,
  guard: FieldGuard,
  node: FieldNode | undefined,
  variables: Readonly<Record<string, unknown>>,
  { object, args, context }: Subject,
): MaybePromise<Error | undefined> {
  const subject: Subject = { object, args, context, field: guard.site.field };
  const scope = context[SCOPE];
  const supplied =
    node && guard.inputs.length > 0 ? suppliedRules(guard.inputs, inputTypes, node, variables) : [];
  const mayGiveType = bind(guard.precheck, scope) !== false;
  const allowed = mayGiveType && holds(bind(guard.rules, scope), subject);

  /** It names the input, since the call may be allowed without it. */
  function amongSupplied(index: number): MaybePromise<Error | undefined> {
    const rule = supplied[index];
    if (!rule) return undefined;
    return andThen(holds(bind([rule], scope), subject), (held) =>
      held
        ? amongSupplied(index + 1)
        : withoutStack(() =>
            refusal(scope, {
              coordinate: rule.place?.coordinate ?? guard.site.coordinate,
              check: 'input',
              rules: [rule],
              evidence: subject.unmet,
            }),
          ),
    );
  }

  return andThen(allowed, (held) =>
    held
      ? amongSupplied(0)
      : withoutStack(() =>
          refusal(scope, {
            coordinate: guard.site.coordinate,
            check: 'field',
            rules: [...guard.precheck, ...guard.rules],
            failing: mayGiveType ? guard.rules : guard.precheck,
            evidence: subject.unmet,
          }),
        ),
  );
}

/** Checks a field's rules before its resolver runs. */
export function guardFields(rules: Rules): Transformer<AuthScope> {
  return ({ field, root }, next) => {
    const guard = rules.fields.get(field);
    if (!guard) return next;
    return (source, args, context, info) => {
      const scope = context[SCOPE];
      if (scope.isRoot(info)) {
        const refused = scope.refusedRoots.get(info.path.key);
        if (refused) throw refused;
        // A root field was checked before execution. That holds unless an earlier field has changed the viewer.
        if (!scope.reidentified?.caller) return next(source, args, context, info);
      }
      // A resolver may execute a document of its own. There, defaults count as supplied, which can only refuse more.
      const variables = info.operation === scope.operation ? scope.suppliedVariables : info.variableValues;
      const subject = { object: root ? undefined : source, args, context };
      return andThen(refusalOf(rules, guard, info.fieldNodes[0], variables, subject), (refused) => {
        if (refused) throw refused;
        return next(source, args, context, info);
      });
    };
  };
}
