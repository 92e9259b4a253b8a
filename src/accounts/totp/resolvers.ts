import type { Context } from '../../operation/context/context.js';
import { apiError } from '../../platform/errors.js';
import type { ResolverMap } from '../../schema/resolvers.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { callOf, type Call } from '../call.js';
import { lockSession, ownAccount } from '../own-account.js';
import type { Accounts } from '../parts.js';
import { assertPasswordUnchanged, checkPassword } from '../passwords/check.js';
import { endSession, endSessions, openSession } from '../sessions/sessions.js';
import { checkSecondFactor, removeSecondFactor } from './check.js';
import { beginEnrolment, confirmEnrolment } from './enrol.js';
import { countRecoveryCodes, replaceRecoveryCodes } from './recovery.js';

interface Proof {
  readonly password: string;
  readonly code?: string | null;
}

function noFactor(): Error {
  return apiError('BAD_USER_INPUT', 'This account has no second factor. Add one with enrolTotp.');
}

/** A stolen session is not enough to change a factor: that takes all that signing in does. */
async function prove(
  accounts: Accounts,
  call: Call,
  { password, code }: Proof,
): Promise<{ account: Account; hasFactor: boolean }> {
  const { id } = await ownAccount(call);
  const account = await checkPassword(accounts, call, { id }, password);
  const hasFactor = await checkSecondFactor(accounts, call, account, code);
  await assertPasswordUnchanged(call, account);
  await lockSession(call, id);
  return { account, hasFactor };
}

export function totpResolvers(running: () => Accounts): ResolverMap {
  return {
    Query: {
      async recoveryCodesLeft(_: unknown, _args: unknown, context: Context) {
        const call = callOf(context);
        return countRecoveryCodes(call, (await ownAccount(call)).id);
      },
    },
    Mutation: {
      async enrolTotp(_: unknown, proof: Proof, context: Context) {
        const [accounts, call] = [running(), callOf(context)];
        const { account } = await prove(accounts, call, proof);
        return beginEnrolment(accounts, call, account);
      },

      async confirmTotp(_: unknown, { code }: { code: string }, context: Context) {
        const [accounts, call] = [running(), callOf(context)];
        const account = await ownAccount(call);
        const recoveryCodes = await confirmEnrolment(accounts, call, account, code);
        await endSessions(accounts, call, account.id);
        return { recoveryCodes, session: await openSession(accounts, call, account, { mfa: true }) };
      },

      async disableTotp(_: unknown, proof: Proof, context: Context) {
        const [accounts, call] = [running(), callOf(context)];
        const { account, hasFactor } = await prove(accounts, call, proof);
        if (!hasFactor) throw noFactor();
        await removeSecondFactor(call, account.id);
        await record(accounts, call, 'MFA_DISABLED', account.id);
        await endSessions(accounts, call, account.id);
        return openSession(accounts, call, account, { mfa: false });
      },

      async regenerateRecoveryCodes(_: unknown, proof: Proof, context: Context) {
        const [accounts, call] = [running(), callOf(context)];
        const { account, hasFactor } = await prove(accounts, call, proof);
        if (!hasFactor) throw noFactor();
        await record(accounts, call, 'RECOVERY_CODES_REGENERATED', account.id);
        return replaceRecoveryCodes(call, account.id);
      },

      async stepUp(_: unknown, { code }: { code: string }, context: Context) {
        const [accounts, call] = [running(), callOf(context)];
        const account = await ownAccount(call);
        if (!(await checkSecondFactor(accounts, call, account, code))) throw noFactor();
        await endSession(accounts, call, account.id, await lockSession(call, account.id));
        await record(accounts, call, 'STEPPED_UP', account.id);
        return openSession(accounts, call, account, { mfa: true });
      },
    },
  };
}
