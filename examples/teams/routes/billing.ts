import { createHmac, timingSafeEqual } from 'node:crypto';
import { defineModule } from 'gatewright';
import { Organisation } from '../entities.js';

interface PlanEvent {
  organisationId: number;
  plan: Organisation['plan'];
  /** Grows with each change of this organisation's plan. */
  sequence: number;
}

const positive = { type: 'integer', minimum: 1, maximum: 2 ** 31 - 1 };
const planEvent = {
  type: 'object',
  required: ['organisationId', 'plan', 'sequence'],
  properties: { organisationId: positive, plan: { enum: ['FREE', 'PRO'] }, sequence: positive },
};

function isSigned(body: Buffer, signature: unknown, secret: string): boolean {
  const expected = Buffer.from(createHmac('sha256', secret).update(body).digest('hex'));
  const given = Buffer.from(String(signature));
  return given.length === expected.length && timingSafeEqual(given, expected);
}

export const billing = (secret: string) =>
  defineModule({
    routes(app) {
      const options = { schema: { body: planEvent }, config: { bodyBytes: true } };
      app.post<{ Body: PlanEvent }>('/webhooks/billing', options, async (request, reply) => {
        if (!isSigned(request.bodyBytes, request.headers['billing-signature'], secret))
          return reply.code(401).send({ message: 'The signature is missing or wrong.' });
        const { organisationId: id, plan, sequence } = request.body;
        // One conditional update: a repeated, concurrent or late event matches no row.
        const changed = await request.unguarded(({ em }) =>
          em.nativeUpdate(
            Organisation,
            { id, planSequence: { $lt: sequence } },
            { plan, planSequence: sequence },
          ),
        );
        return { applied: changed === 1 };
      });
    },
  });
