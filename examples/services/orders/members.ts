import type { Context } from 'gatewright';
import { ClientError, createClient } from 'gatewright/client';
import { GraphQLError } from 'graphql';
import { discover, hasConsul } from '../consul.js';

/** The members service's `JWT_ISSUER`. */
export const MEMBERS = process.env.MEMBERS_URL ?? 'http://localhost:4001';

/** Consul is asked at each call, so an instance gets none once it has left. */
async function findMembers(log: Context['log']): Promise<string> {
  if (!hasConsul) return MEMBERS;
  const origin = await discover('members').catch((err: unknown) => log.warn({ err }, 'Cannot find members.'));
  if (origin) return origin;
  throw new GraphQLError('The members service is not available.', {
    extensions: { code: 'SERVICE_UNAVAILABLE' },
  });
}

/** It asks with the caller's own token, so the rules of the members service decide whose address they may use. */
export async function addressOf(id: string, { request, log }: Context): Promise<string | undefined> {
  const client = createClient({ url: `${await findMembers(log)}/graphql`, timeout: 5000, maxRetryWait: 0 });
  try {
    const { address } = await client.request<{ address: { text: string } | null }, { id: string }>(
      'query ($id: ID!) { address(id: $id) { text } }',
      { id },
      {
        headers: {
          authorization: String(request.headers.authorization),
          'x-forwarded-for': request.ip ?? '',
        },
      },
    );
    return address?.text;
  } catch (error) {
    // Only the members service knows that a session has ended.
    if (error instanceof ClientError && error.code === 'UNAUTHENTICATED')
      throw new GraphQLError('Sign in to place an order.', {
        extensions: { code: error.code, reason: error.reason },
      });
    throw error;
  }
}
