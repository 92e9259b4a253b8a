import { GraphQLError } from 'graphql';

const MAX_KEY = 2 ** 31 - 1;

export function refuse(code: 'BAD_USER_INPUT' | 'NOT_FOUND' | 'CONFLICT', message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

/** The primary key that an ID stands for. */
export function key(id: string): number {
  if (!/^\d+$/.test(id) || Number(id) > MAX_KEY) refuse('BAD_USER_INPUT', 'An id is a number, such as "1".');
  return Number(id);
}

/** Options for `em.findAll`: the `first` rows that match `where`, after the id `after`. */
export function page<Where>({ first, after }: { first: number; after?: string | null }, where?: Where) {
  return {
    where: { ...where, id: { $gt: after ? key(after) : 0 } },
    orderBy: { id: 'asc' as const },
    limit: first,
  };
}
