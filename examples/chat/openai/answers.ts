import { randomUUID } from 'node:crypto';
import type { Piece, Tokens } from '../upstream/client.js';

function heading(object: string, model: unknown) {
  return { id: `chatcmpl-${randomUUID()}`, object, created: Math.floor(Date.now() / 1000), model };
}

function usageOf({ prompt, completion }: Tokens) {
  return { prompt_tokens: prompt, completion_tokens: completion, total_tokens: prompt + completion };
}

export function wholeAnswer(model: unknown, { text, finishReason, tokens }: Piece) {
  const message = { role: 'assistant', content: text };
  return {
    ...heading('chat.completion', model),
    choices: [{ index: 0, message, finish_reason: finishReason }],
    usage: tokens && usageOf(tokens),
  };
}

/** Gives the function that turns each piece of one answer into its chunks. */
export function chunker(model: unknown, includeUsage: boolean): (piece: Piece) => object[] {
  const shared = heading('chat.completion.chunk', model);
  let role: string | undefined = 'assistant';
  return ({ text, finishReason, tokens }) => {
    const choice = { index: 0, delta: { role, content: text }, finish_reason: finishReason };
    role = undefined;
    const chunk = { ...shared, choices: [choice] };
    return includeUsage && tokens ? [chunk, { ...shared, choices: [], usage: usageOf(tokens) }] : [chunk];
  };
}
