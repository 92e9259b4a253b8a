import type { Issuer } from '../../auth/issuers/settings.js';
import type { Problem } from '../../platform/problems.js';
import { ACCOUNT_ID } from './standing.js';

const AN_ID = '00000000-0000-0000-0000-000000000000';

/** An issuer chooses its subjects, so its prefix must be one with which no account's id can start. */
export function sharedIdProblems(issuers: readonly Issuer[]): Problem[] {
  return issuers.flatMap(({ subjectPrefix = '' }, index) => {
    if (!ACCOUNT_ID.test(subjectPrefix + AN_ID.slice(subjectPrefix.length))) return [];
    const message =
      `auth.issuers.${index}.subjectPrefix: Accounts are on, so this issuer could give an account's id. ` +
      'Give a prefix such as "sso:".';
    return [{ message, configPath: ['auth', 'issuers', index] }];
  });
}
