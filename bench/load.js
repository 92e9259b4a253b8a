// The load: raw keep-alive sockets with one request in flight on each, so that it takes little CPU from the server.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { connect } from 'node:net';
import { performance } from 'node:perf_hooks';
import { URL } from 'node:url';

export const CONNECTIONS = 32;
const SILENCE_MS = 20_000;

let asked = 0;

/** The response in `text`, or undefined if more of it is to come. Answers are ASCII, so a character is a byte. */
function responseIn(text) {
  let at = text.indexOf('\r\n\r\n') + 4;
  if (at < 4) return undefined;
  const status = text.slice(9, 12);
  const length = /^content-length: (\d+)/im.exec(text.slice(0, at));
  if (length) return text.length < at + Number(length[1]) ? undefined : { status, body: text.slice(at) };
  if (!text.endsWith('\r\n0\r\n\r\n')) return undefined;
  let body = '';
  for (let size; (size = parseInt(text.slice(at, at + 10), 16)) > 0; at += size + 2) {
    at = text.indexOf('\r\n', at) + 2;
    body += text.slice(at, at + size);
  }
  return { status, body };
}

export function checkAnswer({ status, body }, data) {
  const end = '{"data":'.length + data.length;
  const isPlain = body.slice(0, end) === `{"data":${data}` && !body.includes('"errors"', end);
  if (status === '200' && isPlain) return;
  const answer = JSON.parse(body);
  assert.deepEqual([status, answer.errors, answer.data], ['200', undefined, JSON.parse(data)]);
}

/** Sends `work` for that long, and rejects at the first wrong answer. Request n has token n, counting round and round. */
export async function load(url, work, tokens, seconds) {
  const { hostname, port, host, pathname } = new URL(url);
  const head = `POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Type: application/json\r\nAccept: application/json\r\n`;
  const latencies = [];
  const began = performance.now();

  const converse = (resolve, reject) => {
    let text, sentAt, expected;
    function send() {
      sentAt = performance.now();
      if (sentAt - began > seconds * 1000) return void (resolve(), socket.destroy());
      const { query, data } = work.ask(++asked);
      const body = JSON.stringify({ query });
      const token = tokens[asked % tokens.length];
      text = '';
      expected = data;
      socket.write(`${head}Authorization: Bearer ${token}\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
    }
    function receive(size, buffer) {
      const response = responseIn((text += buffer.latin1Slice(0, size)));
      if (!response) return;
      latencies.push(performance.now() - sentAt);
      try {
        (work.check ?? checkAnswer)(response, expected);
        send();
      } catch (error) {
        socket.destroy(error);
      }
    }
    const onread = { buffer: Buffer.alloc(65_536), callback: receive };
    const socket = connect({ host: hostname, port, noDelay: true, onread }, send)
      .setTimeout(SILENCE_MS, () => socket.destroy(new Error(`${url} does not answer.`)))
      .on('error', reject)
      .on('close', () => reject(new Error(`${url} closed a connection.`)));
  };
  await Promise.all(Array.from({ length: work.connections ?? CONNECTIONS }, () => new Promise(converse)));

  const requests = latencies.length;
  return {
    requests,
    throughput: (requests * 1000) / (performance.now() - began),
    p99: Float64Array.from(latencies).sort()[Math.floor(requests * 0.99)],
  };
}
