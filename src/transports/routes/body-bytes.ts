import { Readable } from 'node:stream';
import { errorCodes, type FastifyReply, type FastifyRequest } from 'fastify';

const ALREADY_PARSED =
  "The host application has parsed this body, so its bytes are lost. Mount server.handler before the host's body parser.";

/** A `preParsing` hook. It reads the whole body into `request.bodyBytes`, and gives it again to Fastify's parser. */
export async function keepBodyBytes(
  request: FastifyRequest,
  reply: FastifyReply,
  payload: Readable,
): Promise<Readable> {
  const { config, bodyLimit } = request.routeOptions;
  if (config.bodyBytes !== true) return payload;
  const { raw } = request;
  if (raw.readableEnded && !Buffer.isBuffer(Reflect.get(raw, 'body'))) throw new Error(ALREADY_PARSED);

  const chunks: Buffer[] = [];
  let size = 0;
  try {
    // Destroying the request would take with it the socket that must carry the refusal.
    for await (const chunk of payload.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > bodyLimit) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw Object.assign(new Error('The body was cut short.', { cause }), { statusCode: 400, expose: true });
  }
  if (size > bodyLimit) {
    reply.header('connection', 'close');
    throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE();
  }
  request.bodyBytes = Buffer.concat(chunks);
  return Readable.from(chunks, { objectMode: false });
}
