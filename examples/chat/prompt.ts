import type { Viewer } from 'gatewright';
import { GraphQLError } from 'graphql';

export interface Prompt {
  model: string;
  messages: { role: string; content: string }[];
  maxTokens?: number | null;
  temperature?: number | null;
  topP?: number | null;
  stop?: string[] | null;
}

const CEILINGS = new Map([
  ['FREE', 1024],
  ['BASIC', 2048],
  ['PREMIUM', 4096],
  ['ADMIN', 8192],
]);

export function tokenCeiling({ roles }: Viewer): number {
  return Math.max(0, ...roles.map((role) => CEILINGS.get(role) ?? 0));
}

export function withinTokenCeiling({ viewer, args }: { viewer: Viewer; args: { input?: Prompt } }): boolean {
  return (args.input!.maxTokens ?? 0) <= tokenCeiling(viewer);
}

function refuse(message: string): never {
  throw new GraphQLError(message, { extensions: { code: 'BAD_USER_INPUT' } });
}

/** The prompt as the upstream gets it. */
export function settle(prompt: Prompt, viewer: Viewer): Prompt {
  const maxTokens = prompt.maxTokens ?? tokenCeiling(viewer);
  // Some services take 0 or -1 to mean no limit.
  if (maxTokens < 1) refuse('The token limit must be 1 or more.');
  // A name that the database refused would leave the call unrecorded.
  if (!/^[ -~]{1,200}$/.test(prompt.model)) refuse('model must be 1 to 200 printable ASCII characters.');
  if (prompt.messages.length === 0) refuse('messages must hold at least one message.');
  return { ...prompt, maxTokens };
}
