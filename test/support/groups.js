import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TESTS = join(fileURLToPath(import.meta.url), '../..');

/**
 * For each file, Jest loads the server and its libraries anew, and V8 optimises them anew. So in a whole run these
 * folders' tests are imported by the few files of test/groups, which take about equally long. A folder that is not
 * listed runs file by file.
 */
const FOLDERS = {
  accounts: ['accounts', 'jobs', 'mail', 'release', 'docs', 'client'],
  commands: ['cli', 'examples', 'deploy', 'server'],
  data: ['data', 'find', 'auth', 'schema', 'fuzz', 'federation', 'constraints'],
  requests: ['platform', 'limits', 'limits/stores', 'cache', 'operation', 'transports'],
};

/** Each group's test files, by the group's file. One that changes its module's surroundings is `*.alone.test.ts`. */
export const GROUPS = new Map(
  Object.entries(FOLDERS).map(([name, folders]) => [
    join(TESTS, 'groups', `${name}.ts`),
    folders.flatMap(testsIn),
  ]),
);

function testsIn(folder) {
  return readdirSync(join(TESTS, folder))
    .filter((name) => name.endsWith('.test.ts') && !name.endsWith('.alone.test.ts'))
    .map((name) => join(TESTS, folder, name));
}

/** TEST_LEAVE_OUT lists folders, with commas, that a second run of the suite need not repeat. */
export async function importGroup(url) {
  const leftOut = (process.env.TEST_LEAVE_OUT?.split(',') ?? []).flatMap(testsIn);
  for (const file of GROUPS.get(fileURLToPath(url))) if (!leftOut.includes(file)) await import(file);
}

/** How much test code a file stands for. */
export function weightOf(file) {
  return (GROUPS.get(file) ?? [file]).reduce((sum, each) => sum + statSync(each).size, 0);
}
