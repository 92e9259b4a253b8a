import type { Context } from 'gatewright';
import { ClientError, createClient } from 'gatewright/client';
import { GraphQLError } from 'graphql';

/** The members service's `JWT_ISSUER`. */
export const MEMBERS = process.env.MEMBERS_URL ?? 'http://localhost:4001';

const client = createClient({ url: `${MEMBERS}/graphql`, timeout: 5000, maxRetryWait: 0 });

/** It asks with the caller's own token, so the rules of the members service decide whose address they may use. */
export async function addressOf(id: string, { request }: Context): Promise<string | undefined> {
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
