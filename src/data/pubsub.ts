export interface Hub {
  close(): Promise<void>;
}
export type PubSub = object;
export const createHub = (_parts: object): Promise<Hub> => Promise.resolve({ close: () => Promise.resolve() });
export const pubsubOf = (_hub: Hub): PubSub => ({});
