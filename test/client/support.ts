import { once } from 'node:events';
import { createServer } from 'node:http';
import config from '../../examples/shop/gatewright.config.js';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

export const ANN = { email: 'ann@example.com', password: 'plum tractor violin' };
export const SIGN_UP = `mutation SignUp($email: String!, $password: String!) {
  signUp(email: $email, password: $password) { accessToken refreshToken }
}`;
export const PLACE = 'mutation Place { placeOrder(bookId: 1) { id } }';
export const CANCEL = 'mutation Cancel($id: ID!) { cancelOrder(id: $id) { id } }';
export const ORDERS = 'query Orders { orders { id } }';
export const LIVE_ORDERS = 'query LiveOrders @live { orders { id status } }';
export const STATUS = 'subscription Status($id: ID!) { orderStatus(id: $id) { status } }';

export const shop = (more = {}) => listen({ ...config, ...more }, { root: 'examples/shop' });

/** A plain HTTP server, to stand where a proxy or a page's host would. */
export async function host(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** A real `fetch` that notes each exchange once it is answered. */
export function recorder() {
  const real = globalThis.fetch;
  const sent = [];
  async function fetch(url, init) {
    const response = await real(url, init);
    const isStream = response.headers.get('content-type')?.includes('event-stream');
    const { method, body, signal } = init;
    sent.push({ method, text: `${url} ${body}`, status: response.status, isStream, signal });
    return response;
  }
  return { sent, fetch, count: (word) => sent.filter(({ text }) => text.includes(word)).length };
}
