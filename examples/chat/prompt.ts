import type { Viewer } from 'gatewright';

export interface Prompt {
  model?: string | null;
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
