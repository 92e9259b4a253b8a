import { raw } from '@mikro-orm/core';
import { defineModule, type Context } from 'gatewright';
import { Call } from './entities.js';

export const usage = defineModule({
  entities: [Call],
  resolvers: {
    Query: {
      months: (_: unknown, __: unknown, { limits }: Context) => limits.history('tokens'),
      usage: (_: unknown, { accountId }: { accountId?: string | null }, { em, viewer }: Context) =>
        em
          .createQueryBuilder(Call)
          .select([
            raw('count(*) as "calls"'),
            raw('coalesce(sum(prompt_tokens), 0) as "promptTokens"'),
            raw('coalesce(sum(completion_tokens), 0) as "completionTokens"'),
          ])
          .where({ accountId: accountId ?? viewer!.id })
          .execute('get', false),
    },
  },
});
