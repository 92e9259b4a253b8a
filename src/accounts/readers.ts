import { Kind, parseConstValue, visit, type DocumentNode } from 'graphql';
import { z } from 'zod';
import { section, strings } from '../platform/shape.js';

/** The arguments of an `@auth` that mean something on an account, from which no path leads to a project's rows. */
export interface ReadersRule {
  readonly requires?: readonly string[];
  readonly scopes?: readonly string[];
  readonly mfa?: boolean;
  /** The name of a function in `policies`. Its `object` is the account. */
  readonly policy?: string;
  readonly anyOf?: readonly ReadersRule[];
}

const noPath = z.never('No path leads from an account to your rows. Name a `policy` that looks them up.');

export const readersShape: z.ZodType<ReadersRule> = section({
  requires: strings.refine(
    (roles) => roles.every((role) => /^(?!(true|false|null)$)[A-Za-z_]\w*$/.test(role)),
    'Expected the names of roles.',
  ),
  scopes: strings,
  mfa: z.boolean(),
  policy: z.string(),
  anyOf: z.array(z.lazy(() => readersShape)),
  owner: noPath,
  tenant: noPath,
}).refine(
  (rule: ReadersRule | null) => !rule || Object.values(rule).some(Boolean),
  'An empty rule would show every address to anyone who signs up. Give `policy` or `requires`.',
);

function literalOf({ requires, scopes, mfa, policy, anyOf }: ReadersRule): string {
  const fields = Object.entries({
    requires: requires && `[${requires.join(', ')}]`,
    scopes: scopes && JSON.stringify(scopes),
    mfa: mfa?.toString(),
    policy: policy === undefined ? undefined : JSON.stringify(policy),
    anyOf: anyOf && `[${anyOf.map(literalOf).join(', ')}]`,
  });
  return `{ ${fields.flatMap(([name, value]) => (value ? `${name}: ${value}` : [])).join(', ')} }`;
}

/** Makes the rule one more alternative on `Account.email`. From there on it is checked, enforced and described like any other. */
export function withReaders(sdl: DocumentNode, rule: ReadersRule): DocumentNode {
  return visit(sdl, {
    FieldDefinition: (field) =>
      field.name.value === 'email'
        ? visit(field, {
            [Kind.LIST]: {
              leave: (list) => ({
                ...list,
                values: [...list.values, parseConstValue(literalOf(rule))],
              }),
            },
          })
        : false,
  });
}
