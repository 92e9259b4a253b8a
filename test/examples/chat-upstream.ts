import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterTest } from '../support/services.js';

export const KEY = 'sk-upstream-5f1c0de7a9b3';

const event = (data) => `data: ${JSON.stringify(data)}\r\n\r\n`;
const say = (content) => event({ choices: [{ delta: { content }, finish_reason: null }] });
const ENDING =
  event({ choices: [{ delta: {}, finish_reason: 'stop' }] }) +
  event({ choices: [], usage: { prompt_tokens: 7, completion_tokens: 3 } }) +
  'data: [DONE]\r\n\r\n';

/** A stand-in for a model service, on loopback. The model's name says how it behaves. */
export async function standIn() {
  const calls = [];
  const listings = [];
  const server = createServer(async (request, response) => {
    const { authorization } = request.headers;
    if (request.url === '/v1/models') {
      listings.push(authorization);
      if (authorization !== `Bearer ${KEY}`) return response.writeHead(401).end(`Bad key: ${authorization}`);
      return response.end(JSON.stringify({ data: [{ id: 'small', created: 1, owned_by: 'us' }] }));
    }
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const rest = Buffer.from(say('wörld') + ENDING);
    const middleOfLetter = rest.indexOf('ö') + 1;
    const finish = () =>
      response.write(rest.subarray(0, middleOfLetter), () =>
        setTimeout(() => response.end(rest.subarray(middleOfLetter)), 2),
      );
    const call = { body, authorization, finish, wasAborted: false };
    calls.push(call);
    response.on('close', () => (call.wasAborted = !response.writableEnded));

    const echo = { error: { message: `Bad key: ${authorization}`, code: KEY } };
    if (/^\d+$/.test(body.model))
      return response.writeHead(Number(body.model), { location: '/v1/moved' }).end(JSON.stringify(echo));
    if (body.model === 'silent') return;
    response
      .writeHead(200, { 'content-type': 'text/event-stream' })
      .write(`: hello\r\n\r\n${say('Hello, ')}`);
    if (body.model === 'broken') response.end(event(echo));
    else if (body.model === 'garbled') response.end(`data: ${KEY}\n\n`);
    else if (body.model === 'short') response.end();
    else if (body.model !== 'held') finish();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/v1`, calls, listings };
}
