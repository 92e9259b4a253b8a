import type { Context } from 'gatewright';
import { Notification } from '../entities.js';
import { topicOf } from '../expiry.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing } from './input.js';

export const notifications = {
  Mutation: {
    async markNotificationRead(_, { id }, { loaders }) {
      const notification = (await loaders.byKey(Notification, id)) ?? missing('notification');
      notification.isRead = true;
      return notification;
    },
  },
  Subscription: {
    notificationRaised: {
      subscribe: (_, _args, { pubsub, viewer }) => pubsub.subscribe(topicOf(viewer!.id)),
      // An event is only an id. The row is read as the subscriber, so the type's rule decides who sees it.
      resolve: ({ id }: { id: number }, _args: unknown, { loaders }: Context) =>
        loaders.byKey(Notification, id),
    },
  },
} satisfies Resolvers;
