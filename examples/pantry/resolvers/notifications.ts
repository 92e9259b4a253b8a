import type { Context } from 'gatewright';
import { Notification } from '../entities.js';
import { topicOf } from '../expiry.js';
import { missing, type PageArgs } from './input.js';

export const notifications = {
  Query: {
    notifications: (
      _: unknown,
      { isRead, ...page }: PageArgs & { isRead?: boolean | null },
      { paginate }: Context,
    ) =>
      paginate(Notification, page, {
        where: typeof isRead === 'boolean' ? { isRead } : undefined,
        orderBy: { id: 'desc' },
      }),
  },
  Mutation: {
    async markNotificationRead(_: unknown, { id }: { id: string }, { loaders }: Context) {
      const notification = (await loaders.byKey(Notification, id)) ?? missing('notification');
      notification.isRead = true;
      return notification;
    },
  },
  Subscription: {
    notificationRaised: {
      subscribe: (_: unknown, _args: unknown, { pubsub, viewer }: Context) =>
        pubsub.subscribe(topicOf(viewer!.id)),
      // An event is only an id. The row is read as the subscriber, so the type's rule decides who sees it.
      resolve: ({ id }: { id: number }, _args: unknown, { loaders }: Context) =>
        loaders.byKey(Notification, id),
    },
  },
};
