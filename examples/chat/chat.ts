import { defineModule, type Context } from 'gatewright';
import { GraphQLError } from 'graphql';
import { Call } from './entities.js';
import { tokenCeiling, withinTokenCeiling, type Prompt } from './prompt.js';
import type { Piece, Tokens, Upstream } from './upstream/client.js';

/** A token is about four bytes of text. */
function estimate({ messages }: Prompt, answer: string): Tokens {
  const tokensIn = (text: string) => Math.ceil(Buffer.byteLength(text) / 4);
  return { prompt: tokensIn(messages.map(({ content }) => content).join('')), completion: tokensIn(answer) };
}

/** Nothing is written until the upstream is done, so a mutation has no transaction open while it waits. */
async function* answer(upstream: Upstream, input: Prompt, context: Context): AsyncGenerator<Piece> {
  const { em, limits, viewer, signal } = context;
  const model = input.model ?? upstream.defaultModel;
  if (!model) {
    const message = 'Name a model. This gateway has no default, since UPSTREAM_MODEL is not set.';
    throw new GraphQLError(message, { extensions: { code: 'BAD_USER_INPUT' } });
  }
  const prompt = { ...input, model, maxTokens: input.maxTokens ?? tokenCeiling(viewer!) };
  let written = '';
  let finishReason = 'stop';
  let counted: Tokens | undefined;
  let tokens: Tokens;
  // A subscriber who leaves at a `yield` runs nothing but the `finally`.
  let outcome: Call['outcome'] = 'ABANDONED';
  try {
    for await (const piece of upstream.complete(prompt, context)) {
      written += piece.text;
      finishReason = piece.finishReason ?? finishReason;
      counted = piece.tokens ?? counted;
      if (piece.text) yield { text: piece.text };
    }
    outcome = 'COMPLETED';
  } catch (error) {
    // A throw would roll back the record of a mutation whose caller has left.
    if (!signal.aborted) {
      outcome = 'FAILED';
      throw error;
    }
    finishReason = 'abandoned';
  } finally {
    tokens = counted ?? estimate(prompt, written);
    if (outcome !== 'FAILED' || written) {
      // The call was admitted as one token.
      await limits.spend('tokens', Math.max(0, tokens.prompt + tokens.completion - 1));
      await em.insert(Call, {
        accountId: viewer!.id,
        model,
        outcome,
        promptTokens: tokens.prompt,
        completionTokens: tokens.completion,
        estimated: !counted,
        endedAt: new Date(),
      });
    }
  }
  yield { text: '', finishReason, tokens };
}

export function chat(upstream: Upstream) {
  return defineModule({
    policies: { withinTokenCeiling },
    resolvers: {
      Query: {
        models: (_: unknown, __: unknown, context: Context) => upstream.models(context),
        tokenCeiling: (_: unknown, __: unknown, { viewer }: Context) => tokenCeiling(viewer!),
      },
      Mutation: {
        async complete(_: unknown, { input }: { input: Prompt }, context: Context) {
          let whole: Piece = { text: '' };
          for await (const piece of answer(upstream, input, context))
            whole = { ...piece, text: whole.text + piece.text };
          return whole;
        },
      },
      Subscription: {
        completion: {
          subscribe: (_: unknown, { input }: { input: Prompt }, context: Context) =>
            answer(upstream, input, context),
          resolve: (piece: Piece) => piece,
        },
      },
    },
  });
}
