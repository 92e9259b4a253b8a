// A million invoices of 1,000 tenants. A tenant's rows lie all over the table, as they do when tenants write at once.
import { defineEntity, p } from '@mikro-orm/core';

export const TENANTS = 1000;
const INVOICES = 1_000_000;
const STATUSES = ['DRAFT', 'OPEN', 'PAID', 'VOID'];

const Organisation = defineEntity({
  name: 'Organisation',
  properties: { id: p.integer().primary(), name: p.text() },
});
const Invoice = defineEntity({
  name: 'Invoice',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    status: p.text(),
    totalCents: p.integer(),
    organisation: () => p.manyToOne(Organisation),
  },
});

export const entities = [Organisation, Invoice];

export const typeDefsWith = ({ guards }) => `
  type Query {
    invoices: InvoiceConnection! ${guards} @find(filter: ["status"], sort: ["totalCents"])
  }
  type Invoice @auth(tenant: "organisation") { id: ID!, title: String!, status: String!, totalCents: Int! }
`;

/** A tenant's rows, worked out apart from the database. `fill` has the same formulas. */
export function invoicesOf(tenant) {
  return Array.from({ length: INVOICES / TENANTS }, (_, nth) => {
    const id = tenant + nth * TENANTS;
    return {
      id: String(id),
      title: `Invoice ${id}`,
      status: STATUSES[(id % 97) % 4],
      totalCents: (id * 7919) % 100_003,
    };
  });
}

/**
 * The one index serves the foreign key, the filter, the order and the count. The policy binds `reader`, which is
 * PostGraphile's role, and reads its setting once a statement, so that it is a condition on that index.
 */
export const fill = (client, { reader }) =>
  client.query(`
    create table organisation (id integer primary key, name text not null);
    insert into organisation select id, 'Organisation ' || id from generate_series(1, ${TENANTS}) id;

    create table invoice (
      id integer, title text not null, status text not null, total_cents integer not null, organisation_id integer not null
    );
    insert into invoice
      select id, 'Invoice ' || id, ('{${STATUSES}}'::text[])[id % 97 % 4 + 1], id * 7919::bigint % 100003, (id - 1) % ${TENANTS} + 1
      from generate_series(1, ${INVOICES}) id;
    alter table invoice add primary key (id), add foreign key (organisation_id) references organisation;
    create index on invoice (organisation_id, status, total_cents desc, id);

    alter table invoice enable row level security;
    create policy of_tenant on invoice for select to ${reader}
      using (organisation_id = (select current_setting('jwt.claims.tenant')::integer));
  `);
