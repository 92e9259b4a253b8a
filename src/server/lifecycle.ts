export type Closer = () => unknown;

/** Last opened, first closed. One that fails does not keep the rest open. */
async function closeAll(closers: Closer[]): Promise<void> {
  const last = closers.pop();
  if (!last) return;
  try {
    await last();
  } finally {
    await closeAll(closers);
  }
}

/** `open` adds a closer for each thing that it opens. If it fails, those are closed at once. */
export async function opening<T extends object>(
  open: (closers: Closer[]) => Promise<T>,
): Promise<T & { close: () => Promise<void> }> {
  const closers: Closer[] = [];
  try {
    const opened = await open(closers);
    let closing: Promise<void> | undefined;
    return { ...opened, close: () => (closing ??= closeAll(closers)) };
  } catch (error) {
    await closeAll(closers);
    throw error;
  }
}
