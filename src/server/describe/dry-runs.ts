import type { Field } from '../../platform/fields.js';
import type { Log } from '../../platform/log.js';
import type { Api } from '../definition.js';
import type { Place } from './place.js';
import { storedLimits, storedRules } from './stored.js';
import { limitWords, ruleWords, visible } from './words.js';

export function storedDryRuns(field: Field, { rules, dryRunLimits, roles }: Api): Place['dryRuns'] {
  const stored = {
    rules: storedRules(rules.dryRuns.get(field)?.rules),
    limits: storedLimits(dryRunLimits.get(field), roles),
  };
  return (stored.rules ?? stored.limits) && stored;
}

/** A line for each, so that none is mistaken for protection, or forgotten. */
export function logDryRuns(api: Api, log: Log): void {
  const representations = [...(api.subgraph?.types.values() ?? [])].map(({ site }) => site);
  for (const { field, coordinate } of [...api.sites, ...representations]) {
    const { rules = [], limits = [] } = storedDryRuns(field, api) ?? {};
    const each = [
      ...rules.map((rule) => `rule "${ruleWords([rule])}"`),
      ...limits.map((limit) => `limit "${limitWords([limit])}"`),
    ];
    for (const words of each) log.info(`Dry run: the ${visible(words)} on ${coordinate} is not enforced.`);
  }
}
