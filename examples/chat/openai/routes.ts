import { Readable } from 'node:stream';
import { defineModule } from 'gatewright';
import type { Model, Piece } from '../upstream/client.js';
import { chunker, wholeAnswer } from './answers.js';
import { cutShort, describe, noSuchRoute } from './errors.js';
import { readRequest } from './request.js';

const FIELDS = '{ text finishReason tokens { prompt completion } }';
const COMPLETE = `mutation ($input: Prompt!) { complete(input: $input) ${FIELDS} }`;
const COMPLETION = `subscription ($input: Prompt!) { completion(input: $input) ${FIELDS} }`;
const MODELS = '{ models { id created ownedBy } }';

const event = (data: object) => `data: ${JSON.stringify(data)}\n\n`;

export const openai = (defaultModel: string | undefined) =>
  defineModule({
    routes(app) {
      app.setErrorHandler(async (thrown, request, reply) => {
        const { status, error } = describe(thrown);
        // An operation has logged its own fault. The server's handler logs and masks any other.
        if (status === 500 && !('errors' in Object(thrown))) throw thrown;
        if (status === 403 && request.body) {
          // A rule's refusal does not say what would have passed. A banned caller's body is never read.
          const { data } = await request.execute<{ tokenCeiling: number }>('{ tokenCeiling }');
          error.message += ` This account may ask for ${data.tokenCeiling} tokens at most.`;
        }
        return reply.status(status).type('application/json').send({ error });
      });

      app.route({
        method: ['GET', 'POST', 'DELETE'],
        url: '/v1/*',
        handler: () => Promise.reject(noSuchRoute()),
      });

      app.get('/v1/models', async (request) => {
        const { data } = await request.execute<{ models: Model[] }>(MODELS);
        const models = data.models.map(({ ownedBy, ...model }) => ({
          ...model,
          object: 'model',
          owned_by: ownedBy,
        }));
        return { object: 'list', data: models };
      });

      app.post('/v1/chat/completions', async (request, reply) => {
        const { input, stream, includeUsage } = readRequest(request.body, defaultModel);
        if (!stream) {
          const { data } = await request.execute<{ complete: Piece }>(COMPLETE, { input });
          return wholeAnswer(input.model, data.complete);
        }

        const pieces = await request.subscribe<{ completion: Piece }>(COMPLETION, { input });
        // The headers wait for the first piece, so that an upstream's refusal can still be a status.
        const first = await pieces.next();
        if (first.done) throw cutShort();
        const chunksOf = chunker(input.model, includeUsage);
        async function* events() {
          try {
            let isFinished = false;
            for (
              let next: IteratorResult<typeof first.value> = first;
              !next.done;
              next = await pieces.next()
            ) {
              isFinished = next.value.data.completion.finishReason !== null;
              yield* chunksOf(next.value.data.completion).map(event);
            }
            // Half an answer must not pass for a whole one.
            if (!isFinished) throw cutShort();
            yield 'data: [DONE]\n\n';
          } catch (thrown) {
            yield event({ error: describe(thrown).error });
          }
        }
        return reply
          .type('text/event-stream')
          .header('x-accel-buffering', 'no')
          .send(Readable.from(events()));
      });
    },
  });
