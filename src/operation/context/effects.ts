/** The context's APIs that act on the world outside a result. Each tells the cache that it was used. */
import type { AuthScope } from '../../auth/evaluate.js';
import type { ResourceTokens, Tokens } from '../../auth/resources/tokens.js';
import type { CacheDependencies } from '../../cache/dependencies.js';
import { afterField, pubsubOf, type HoldingScope, type Hub, type PubSub } from '../../data/pubsub.js';
import type { Session } from '../../data/session.js';
import { mailAfterCommit, type MailApi } from '../../mail/api.js';
import type { Mailer } from '../../mail/mailer.js';
import { allSafeToIgnore } from '../../platform/unawaited.js';

type ActingScope = AuthScope &
  HoldingScope & {
    readonly given: CacheDependencies;
    readonly session: Session | undefined;
  };

/** With no database, a mutation field's success stands for its commit. */
function committerOf(scope: ActingScope): Pick<Session, 'afterCommit'> {
  return scope.session ?? { afterCommit: (task) => afterField(scope, task) };
}

export function pubsubFor(hub: Hub, scope: ActingScope): PubSub {
  const pubsub = pubsubOf(hub, {
    session: committerOf(scope),
    get signal() {
      return scope.signal;
    },
  });
  const publish: PubSub['publish'] = (topic, payload) => {
    scope.given.unrepeatable('published an event');
    return pubsub.publish(topic, payload);
  };
  return allSafeToIgnore('pubsub', { ...pubsub, publish }, scope);
}

export function mailFor(mailer: Mailer, scope: ActingScope): MailApi {
  const { send } = mailAfterCommit(mailer, committerOf(scope));
  const noting: MailApi = { send: (mail) => (scope.given.unrepeatable('sent mail'), send(mail)) };
  return allSafeToIgnore('mail', noting, scope);
}

/** No cache may keep a response that issued or revoked a token, not even a browser's. */
export function tokensFor(resourceTokens: ResourceTokens, scope: ActingScope): Tokens {
  const tokens = resourceTokens.for(scope);
  function forbidReuse(): void {
    scope.given.restrict({ maxAge: 0, private: true });
    scope.given.unrepeatable('issued or revoked a token');
  }
  const noting: Tokens = {
    issue: (token) => (forbidReuse(), tokens.issue(token)),
    revoke: (resource) => (forbidReuse(), tokens.revoke(resource)),
  };
  return allSafeToIgnore('tokens', noting, scope);
}
