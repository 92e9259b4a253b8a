// Who may call `_service` and `_entities`.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { GraphQLSchema } from 'graphql';
import { z } from 'zod';
import { apiError } from '../platform/errors.js';
import type { Field, Transformer } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import { section } from '../platform/shape.js';
import type { RequestDetails } from '../platform/viewer.js';
import type { Warning } from '../platform/warnings.js';
import { PROTOCOL_FIELDS } from './publish.js';

export const federationShape = section({
  /** Says that the subgraph is meant to run with no `FEDERATION_SECRET`, as on a private network. Default false. */
  open: z.boolean(),
});

export interface FederationOptions extends z.infer<typeof federationShape> {}

export const SECRET_HEADER = 'x-federation-secret';

export const OPEN_SUBGRAPH: Warning = {
  warning: 'open-subgraph',
  message: `FEDERATION_SECRET is not set, so whoever can reach this subgraph can call _service and _entities, and choose the values of @requires. Set it, and have the gateway send it as ${SECRET_HEADER}. On a private network, set \`federation.open\`.`,
  configPath: ['env', 'FEDERATION_SECRET'],
};

/** Why this request may not call this root field, or undefined if it may. */
export interface GatewayCheck {
  readonly fields: ReadonlySet<Field>;
  refusal(field: Field, request: RequestDetails): Error | undefined;
}

const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** It guards the protocol's fields whoever wrote them. Undefined if there is no secret, or no such field. */
export function gatewayCheck(
  schema: GraphQLSchema,
  secrets: readonly (string | undefined)[],
): GatewayCheck | undefined {
  // HTTP drops the white space around a header's value.
  const hashes = secrets.flatMap((secret) => (secret ? hashOf(secret.trim()) : []));
  const fields = new Set<Field>(
    PROTOCOL_FIELDS.flatMap((name) => schema.getQueryType()?.getFields()[name] ?? []),
  );
  if (hashes.length === 0 || fields.size === 0) return undefined;
  return {
    fields,
    refusal(field, { headers }) {
      if (!fields.has(field)) return undefined;
      const sent = headers[SECRET_HEADER];
      const hash = typeof sent === 'string' && sent !== '' && hashOf(sent);
      if (hash && hashes.some((known) => timingSafeEqual(known, hash))) return undefined;
      return apiError(
        'FORBIDDEN',
        `${field.name} answers only a gateway that sends the secret in ${SECRET_HEADER}.`,
      );
    },
  };
}

/** An operation's root fields are checked before it runs, and so before the cache. This checks those reached otherwise. */
export function guardProtocol(gateway: GatewayCheck): Transformer {
  return ({ field }, next) => {
    if (!gateway.fields.has(field)) return next;
    return (source, args, context, info) => {
      const scope = context[SCOPE];
      const refused = gateway.refusal(field, scope.caller.request);
      if (!scope.isRoot(info)) scope.reads.unrepeatable("needed the gateway's secret");
      if (refused) throw refused;
      return next(source, args, context, info);
    };
  };
}
