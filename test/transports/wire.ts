import { once } from 'node:events';
import { connect } from 'node:net';
import { afterTest } from '../support/services.js';

export const get = (path) => `GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`;

/** A connection without a client. `text` is all that it has received. */
export async function wire({ url }, first = '', host = '127.0.0.1') {
  const socket = connect(Number(new URL(url).port), host).setEncoding('latin1');
  afterTest(() => socket.destroy());
  await once(socket, 'connect');
  const line = { socket, text: '', closed: new Promise((resolve) => socket.on('close', resolve)) };
  socket.on('data', (chunk) => (line.text += chunk)).on('error', () => undefined);
  socket.write(first);
  return line;
}
