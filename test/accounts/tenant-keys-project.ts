import { defineEntity } from '@mikro-orm/core';
import { valueOf } from './support.js';

const Doc = defineEntity({
  name: 'Doc',
  properties: (p) => ({
    id: p.integer().primary(),
    org: p.string().nullable(),
    author: p.string(),
    text: p.string(),
  }),
});

export const TENANT_RULE = '@auth(anyOf: [{ tenant: "org" }, { owner: "author" }, { requires: ADMIN }])';

/** `members` holds each account's roles by tenant. */
export function tenantProject({ rule = TENANT_RULE, tenantKeys = true, members = {}, ...more } = {}) {
  const done = (promise) => promise.then(() => true);
  return {
    entities: [Doc],
    roles: { ADMIN: { includes: ['USER'], scopes: ['admin'] }, USER: { scopes: ['read'] } },
    accounts: {
      defaultRoles: ['ADMIN'],
      tenantKeys: tenantKeys && {
        fields: ['Mutation.wipe', 'Mutation.join', 'Query.filter', 'Query.job', 'Mutation.start'],
      },
    },
    // It drops what would confine a key.
    auth: {
      identify: ({ viewer }) => viewer && { ...viewer, keyTenant: undefined, tenants: members[viewer.id] },
    },
    policies: { yes: () => true },
    jobs: { idle: () => undefined },
    typeDefs: `
      type Doc ${rule} { id: Int!, org: String, text: String, writer: Account, draft: String @auth(owner: "author") }
      type Query @auth {
        ${rule.includes('policy') ? '' : 'docs: DocConnection! @find(order: "id")'}
        all: [Doc!]! @cacheControl(maxAge: 600)
        scoped: [Doc!]! @auth(scopes: ["read"])
        who(org: ID!): String @auth(tenant: "args.org")
        filter: String
        job(id: ID!): String
        personal: String
        visitor: String @public @cacheControl(maxAge: 600)
        limited(org: ID!): Boolean @auth(tenant: "args.org") @rateLimit(max: 1, window: "1h", exempt: [ADMIN])
      }
      type Mutation @auth {
        add(org: String): Doc
        edit(id: Int!, org: String): Doc
        plant(org: String!): Doc
        found: Boolean
        wipe: Boolean
        join(org: String!): String
        start: ID
      }
      type Subscription { changed: Doc @auth }`,
    resolvers: {
      Doc: { draft: () => 'draft', writer: ({ author }, _, { em }) => em.findOne('Account', author) },
      Query: {
        all: (_, __, { em }) => em.find(Doc, {}, { orderBy: { id: 1 } }),
        scoped: (_, __, { em }) => em.find(Doc, {}),
        who: (_, __, { viewer }) => JSON.stringify(viewer),
        filter: (_, __, { rowFilter }) => JSON.stringify(rowFilter('Doc')),
        job: async (_, { id }, { jobs }) => (await jobs.status(id))?.name,
        personal: (_, __, { viewer }) => viewer.id,
        visitor: (_, __, { viewer }) => viewer?.id ?? 'nobody',
        limited: () => true,
      },
      Mutation: {
        add: (_, { org }, { em, viewer }) => em.create(Doc, { org, author: viewer.id, text: `of ${org}` }),
        edit: async (_, { id, org }, { em }) =>
          em.assign(await em.findOneOrFail(Doc, id), { text: 'edited', ...(org && { org }) }),
        plant: (_, { org }, { em, viewer, unguarded }) =>
          unguarded(() => em.create(Doc, { org, author: viewer.id, text: 'planted' })),
        found: (_, __, { em, viewer, unguarded }) =>
          unguarded(() => done(em.nativeDelete(Doc, { author: viewer.id }))),
        wipe: (_, __, { em }) => done(em.nativeDelete(Doc, {})),
        async join(_, { org }, { viewer, reidentify }) {
          members[viewer.id][org] = ['ADMIN'];
          return JSON.stringify(await reidentify());
        },
        start: async (_, __, { jobs }) => (await jobs.enqueue('idle')).id,
      },
      Subscription: {
        changed: {
          subscribe: (_, __, { pubsub }) => pubsub.subscribe('changed'),
          resolve: (id, _, { em }) => em.findOne(Doc, id),
        },
      },
    },
    ...more,
  };
}

export const CREATE = `mutation ($tenant: ID, $scopes: [String!], $ttl: String) {
  createApiKey(name: "k", tenant: $tenant, scopes: $scopes, ttl: $ttl) { secret apiKey { id tenant scopes } } }`;

export async function keyFor(server, session, tenant, more = {}) {
  return valueOf(await server.call(session, CREATE, { tenant, ...more }));
}
