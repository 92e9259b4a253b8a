import type { ViewerInput } from '../../auth/viewers.js';
import type { Viewer } from '../../platform/viewer.js';
import { viewerOf, type AccountFacts } from './standing.js';

/** A claim that no token can carry. The cache does not see it either, so one person's sessions share entries. */
const SESSION = Symbol('gatewright.session');

export interface SessionName {
  readonly id: string;
  readonly accountId: string;
}

/** Authentication methods of RFC 8176. */
export function methodsOf(mfa: boolean): string[] {
  return mfa ? ['pwd', 'mfa'] : ['pwd'];
}

export function sessionViewer(account: AccountFacts, id: string, mfa: boolean): ViewerInput {
  const session: SessionName = { id, accountId: account.id };
  return viewerOf(account, { mfa, claims: { amr: methodsOf(mfa), [SESSION]: session } });
}

/** Undefined unless the viewer signed in with a session, and `auth.identify` left them the same person. */
export function sessionIdOf(viewer: Viewer | null): string | undefined {
  const session = (viewer?.claims as { [SESSION]?: SessionName } | undefined)?.[SESSION];
  return session?.accountId === viewer?.id ? session?.id : undefined;
}
