export const addLive = (_app: object, _parts: object) => ({
  upgrade: (_request: object, _socket: object, _head: Buffer): void => undefined,
  close: (): Promise<void> => Promise.resolve(),
});
