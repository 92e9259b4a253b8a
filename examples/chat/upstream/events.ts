import { unavailable } from './failures.js';

const MAX_BYTES = 16 * 1024 * 1024;

export async function* textOf(body: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let size = 0;
  for await (const bytes of body) {
    size += bytes.length;
    if (size > MAX_BYTES) throw unavailable("The model service's answer is too large.");
    yield decoder.decode(bytes, { stream: true });
  }
}

/** The data of each server-sent event. */
export async function* eventsOf(texts: AsyncIterable<string>): AsyncGenerator<string> {
  let unfinished = '';
  let data: string[] = [];
  for await (const text of texts) {
    const lines = (unfinished + text).split(/\r?\n/);
    unfinished = lines.pop()!;
    for (const line of lines) {
      if (line.startsWith('data:')) data.push(line.slice('data:'.length).trim());
      if (line !== '' || data.length === 0) continue;
      yield data.join('\n');
      data = [];
    }
  }
}
