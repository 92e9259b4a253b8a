import { GraphQLError, Kind, specifiedRules, validate } from 'graphql';
import { documentLimitsRule } from '../../operation/document/gate.js';
import { readManifests } from '../../operation/document/manifest.js';
import { inputLimitsOf } from '../../operation/input-limits.js';
import { StartupError } from '../../platform/problems.js';
import type { Api } from '../../server/definition.js';

/** Start-up does not do this, since one old client's document must not keep the server from serving the others. */
export async function checkDocuments({ config, schema }: Api, root: string): Promise<void> {
  if (!config.documents) return;
  const limits = documentLimitsRule(inputLimitsOf(config.limits));
  const rules = [...specifiedRules, limits, ...(config.apollo?.validationRules ?? [])];
  const problems = (await readManifests(config, root)).flatMap((entry) => {
    const rootless = entry.document.definitions.flatMap((node) =>
      node.kind === Kind.OPERATION_DEFINITION && !schema.getRootType(node.operation)
        ? new GraphQLError(`The schema has no ${node.operation}s.`, { nodes: node })
        : [],
    );
    return [...rootless, ...validate(schema, entry.document, rules)].map((fault) => entry.problem(fault));
  });
  if (problems.length > 0) throw new StartupError(problems);
}
