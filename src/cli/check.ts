import { reportWarnings } from '../platform/warnings.js';
import { defineApi } from '../server/definition.js';
import { startupWarnings } from '../server/duration-warnings.js';
import { checkMapped, untypedEntities } from '../server/entity-warnings.js';
import { compare } from './check/compare.js';
import { checkDocuments } from './check/documents.js';
import { fails } from './check/finding.js';
import { asMarkdown, asText, count, findingsPage, reportPage } from './check/pages.js';
import { asJson, readReport } from './check/report.js';
import { survey } from './check/survey.js';
import { offlineDriver } from './offline-driver.js';
import { divertConsole, exit, say, warn } from './output.js';
import { withProject } from './project/load.js';

export interface CheckOptions {
  readonly format: 'text' | 'markdown' | 'json';
  readonly against?: string;
}

export async function check(dir: string, { format, against }: CheckOptions): Promise<void> {
  const saved = against === undefined ? undefined : readReport(against);

  divertConsole();

  const { report, warnings, untyped } = await withProject(
    dir,
    async ({ config, root, env, printWarnings }) => {
      const api = await defineApi(config, root);
      await checkDocuments(api, root);
      const warnings = startupWarnings(api, env);
      const driver = await offlineDriver(api, root);
      let untyped: string[] = [];
      if (driver) {
        warnings.push(...checkMapped(api, driver));
        untyped = untypedEntities(api, driver.getMetadata()).map(({ className }) => className);
      }
      await reportWarnings(warnings, config.strict, printWarnings);
      return { report: survey(api), warnings, untyped };
    },
  );

  const findings = saved && compare(saved, report);
  const passed = !findings?.some(fails);
  if (format === 'json') say(asJson(findings ? { passed, findings } : report));
  else {
    say(
      (format === 'text' ? asText : asMarkdown)(
        findings ? findingsPage(findings) : reportPage(report, untyped),
      ),
    );
    // A long report scrolls the warnings out of sight.
    if (warnings.length > 0) warn(`See the ${count(warnings.length, 'warning')} above.`);
  }
  await exit(passed ? 0 : 1);
}
