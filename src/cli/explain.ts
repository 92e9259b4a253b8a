import { existsSync, readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import type { ViewerInput } from '../auth/viewers.js';
import { gatewayCheck } from '../federation/gateway.js';
import type { Variables } from '../operation/plan/variables.js';
import { messageOf } from '../platform/errors.js';
import { startupError } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import { defineApi } from '../server/definition.js';
import { visible } from '../server/describe/words.js';
import { explainer } from '../server/explain/explain.js';
import type { ExplainedRule, Explanation } from '../server/explain/types.js';
import { decodeFile } from './decode.js';
import { explanationLines } from './explain-text.js';
import { offlineDriver } from './offline-driver.js';
import { divertConsole, exit, say } from './output.js';
import { withProject, type Project } from './project/load.js';
import { assertRolesExist, viewerIn, type ViewerFlags } from './viewer.js';

export interface ExplainFlags extends Partial<ViewerFlags> {
  readonly narrow?: boolean;
  readonly keyTenant?: string;
  /** `TYPE:ID` */
  readonly resource?: string;
  readonly variables?: string;
  readonly operationName?: string;
  readonly format: 'text' | 'json';
}

const VIEWER_FLAGS = ['roles', 'scopes', 'tenant', 'mfa', 'narrow', 'keyTenant', 'resource'] as const;

function viewerOf(flags: ExplainFlags): ViewerInput | null {
  const { sub, narrow, keyTenant, resource } = flags;
  if (sub === undefined) {
    if (VIEWER_FLAGS.every((name) => flags[name] === undefined)) return null;
    throw startupError("With no --sub the caller is anonymous, and holds nothing. Give the viewer's id.");
  }
  const [, type, id] = /^([^:]+):(.+)$/s.exec(resource ?? '') ?? [];
  if (resource !== undefined && !id)
    throw startupError(`--resource ${resource} is not TYPE:ID, such as Order:42.`);
  return {
    ...viewerIn({ ...flags, sub }),
    narrow: narrow || undefined,
    keyTenant,
    resource: type && id ? { type, id } : undefined,
  };
}

/** Every operation and every JSON object has a brace, and a file's name seldom does. */
function textOrFile(given: string, what: string): string {
  if (given.includes('{') && !existsSync(given)) return given;
  try {
    return decodeFile(readFileSync(given));
  } catch (error) {
    throw startupError(`Cannot read the ${what} from a file: ${messageOf(error)}`);
  }
}

function variablesIn(given: string): Variables {
  const json = textOrFile(given, 'variables');
  try {
    const variables: unknown = JSON.parse(json);
    if (isObject(variables)) return variables;
  } catch {
    // The parser's message would repeat the text, which may hold a password.
  }
  throw startupError('--variables must be a JSON object, such as {"id": 1}, or a file that holds one.');
}

/** A rule in SDL that is written in the configuration gets its line there. */
async function placed(explanation: Explanation, { place }: Project): Promise<Explanation> {
  const places = new Map<string, Pick<ExplainedRule, 'file' | 'line'>>();
  const keyOf = ({ file, line }: ExplainedRule): string => `${line} ${file}`;
  for (const rule of explanation.fields.flatMap(({ rules }) => rules)) {
    if (rule.file === undefined || places.has(keyOf(rule))) continue;
    const { file, line } = await place({ message: '', file: rule.file, line: rule.line, column: 1 });
    places.set(keyOf(rule), { file, line });
  }
  const fields = explanation.fields.map((field) => ({
    ...field,
    rules: field.rules.map((rule) => ({ ...rule, ...places.get(keyOf(rule)) })),
  }));
  return { ...explanation, fields };
}

export async function explain(operation: string, dir: string, flags: ExplainFlags): Promise<void> {
  const viewer = viewerOf(flags);
  const document = operation === '-' ? await text(process.stdin) : textOrFile(operation, 'operation');
  const variables = flags.variables === undefined ? undefined : variablesIn(flags.variables);

  divertConsole();

  const explanation = await withProject(dir, async (project) => {
    const { config, root, env } = project;
    const api = await defineApi(config, root);
    if (viewer) assertRolesExist(viewer, api.roles);
    if (flags.keyTenant !== undefined && !api.accounts)
      throw startupError('--key-tenant needs `accounts` in the configuration.');
    const gateway = gatewayCheck(api.schema, [env.FEDERATION_SECRET, env.FEDERATION_SECRET_PREVIOUS]);
    const driver = await offlineDriver(api, root);
    const options = { viewer, variables, operationName: flags.operationName };
    return placed(await explainer({ api, driver, gateway, dev: false })(document, options), project);
  });

  const lines =
    flags.format === 'json'
      ? JSON.stringify(explanation, null, 2).split('\n')
      : explanationLines(explanation);
  say(lines.map(visible).join('\n'));
  await exit(explanation.errors.length > 0 ? 1 : 0);
}
