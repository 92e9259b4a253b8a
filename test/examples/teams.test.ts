import { expect, test } from '@jest/globals';
import config from '../../examples/teams/gatewright.config.js';
import { example, serve } from '../support/command.js';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const [ann, bob, cat, dan] = ['ann', 'bob', 'cat', 'dan'].map((id) => ({ id }));

// Ann is an admin of Acme and a member of Globex. Bob is a member of Acme, and Cat the admin of Globex.
describeOnDatabases('teams', (newDatabase) => {
  async function open() {
    const typeDefs = `${example('teams')}/schema/*.graphql`;
    const server = await start({ ...config, typeDefs }, { env: { DATABASE_URL: await newDatabase() } });
    const send = (document, viewer) =>
      server.execute(document, {
        headers: viewer && { authorization: `bearer ${server.token(viewer)}` },
      });
    async function data(document, viewer) {
      const result = await send(document, viewer);
      expect([result.errors, server.logs.filter(({ err }) => err)]).toEqual([undefined, []]);
      return result.data;
    }
    return { data, refusal: async (document, viewer?) => codes(await send(document, viewer)) };
  }

  test('each viewer sees their own organisations, whatever their token claims', async () => {
    const { data, refusal } = await open();
    const query = '{ organisations { totalCount nodes { name projects { nodes { name } } } } }';
    const acme = { name: 'Acme', projects: { nodes: [{ name: 'App' }, { name: 'Website' }] } };
    const globex = { name: 'Globex', projects: { nodes: [{ name: 'Archive' }, { name: 'Audit' }] } };
    expect(await data(query, ann)).toEqual({ organisations: { totalCount: 2, nodes: [acme, globex] } });
    expect(await data(query, bob)).toEqual({ organisations: { totalCount: 1, nodes: [acme] } });
    expect(await refusal(query)).toEqual(['UNAUTHENTICATED']);
    const boasting = { ...bob, roles: ['ADMIN'], tenants: { 2: ['ADMIN'] } };
    expect(
      await data(
        '{ organisation(id: 2) { id } project(id: 3) { id } bad: project(id: "x") { id } }',
        boasting,
      ),
    ).toEqual({ organisation: null, project: null, bad: null });
  });

  test("an admin's page and totalCount hold every invoice, and an author's only their own", async () => {
    const { data } = await open();
    async function seen(viewer) {
      const { invoices, project } = await data(
        '{ invoices(first: 2) { totalCount nodes { id } } project(id: 1) { invoices { totalCount } } }',
        viewer,
      );
      return [invoices.totalCount, invoices.nodes.map(({ id }) => id), project?.invoices.totalCount];
    }
    expect(await seen(ann)).toEqual([4, ['4', '3'], 2]);
    expect(await seen(bob)).toEqual([2, ['3', '1'], 1]);
    expect(await seen(cat)).toEqual([2, ['5', '4'], undefined]);
  });

  test('a filter, a sort and a search reach only what the viewer may read', async () => {
    const { data } = await open();
    const query = `{
      invoices(status: OPEN, where: { amountCents: { gte: 40000 } }, orderBy: [{ field: PROJECT_NAME }]) {
        nodes { amountCents }
      }
      audit: invoices(where: { project: { name: { eq: "Audit" } } }) { totalCount }
      organisations { nodes { projects(search: "IT") { nodes { name } } } }
    }`;
    async function seen(viewer) {
      const { invoices, audit, organisations } = await data(query, viewer);
      const projects = organisations.nodes.flatMap(({ projects }) => projects.nodes);
      return [
        invoices.nodes.map((node) => node.amountCents),
        audit.totalCount,
        projects.map(({ name }) => name),
      ];
    }
    expect(await seen(ann)).toEqual([[80_000, 45_000], 1, ['Website', 'Audit']]);
    expect(await seen(bob)).toEqual([[80_000], 0, ['Website']]);
    expect(await seen(cat)).toEqual([[99_000], 2, ['Audit']]);
  });

  test('an admin of Acme is a plain member in Globex', async () => {
    const { data, refusal } = await open();
    const state = () =>
      data(
        '{ organisation(id: 2) { name members { nodes { user role } } projects { totalCount } } invoices { nodes { status } } }',
        cat,
      );
    const before = await state();
    for (const action of [
      'renameOrganisation(id: 2, name: "Mine") { id }',
      'addMember(organisationId: 2, user: "dan") { id }',
      'setRole(memberId: 4, role: ADMIN) { id }',
      'removeMember(id: 4)',
      'deleteProject(id: 4)',
      'payInvoice(id: 4) { id }',
    ]) {
      expect([action, await refusal(`mutation { ${action} }`, { ...ann, mfa: true })]).toEqual([
        action,
        ['FORBIDDEN'],
      ]);
    }
    expect(await refusal('mutation { createProject(organisationId: 2, name: "In") { id } }', bob)).toEqual([
      'NOT_FOUND',
    ]);
    expect(await state()).toEqual(before);
    await data('mutation { renameOrganisation(id: 1, name: "Mine") { id } }', ann);
    await data('mutation { renameProject(id: 4, name: "Old") { id } }', ann);
    expect(await data('mutation { deleteProject(id: 4) }', cat)).toEqual({ deleteProject: true });
    expect(await refusal('mutation { deleteProject(id: 3) }', cat)).toEqual(['CONFLICT']);
  });

  test('a member submits an invoice, and an admin pays it with a second factor', async () => {
    const { data, refusal } = await open();
    const { submitInvoice } = await data(
      'mutation { submitInvoice(projectId: 2, amountCents: 5) { id } }',
      bob,
    );
    const pay = `mutation { payInvoice(id: ${submitInvoice.id}) { status } }`;
    expect(await refusal(pay, { ...bob, mfa: true })).toEqual(['FORBIDDEN']);
    expect(await refusal(pay, ann)).toEqual(['FORBIDDEN']);
    expect(await data(pay, { ...ann, mfa: true })).toEqual({ payInvoice: { status: 'PAID' } });
    expect(await data('{ invoices(status: PAID) { totalCount } }', bob)).toEqual({
      invoices: { totalCount: 2 },
    });
  });

  test('a newcomer has no organisations, and makes one in a single mutation', async () => {
    const { data } = await open();
    expect(await data('{ organisations { totalCount nodes { name } } }', dan)).toEqual({
      organisations: { totalCount: 0, nodes: [] },
    });
    const add = 'mutation { addOrganisation(name: "Initech") { name members { nodes { user role } } } }';
    expect(await data(add, dan)).toEqual({
      addOrganisation: { name: 'Initech', members: { nodes: [{ user: 'dan', role: 'ADMIN' }] } },
    });
  });

  test('a membership counts from the next request, and the last admin stays', async () => {
    const { data, refusal } = await open();
    const { createOrganisation: id } = await data('mutation { createOrganisation(name: "Initech") }', dan);
    const read = `{ organisation(id: ${id}) { members { nodes { id user } } } }`;
    await data(`mutation { addMember(organisationId: ${id}, user: "bob", role: ADMIN) { id } }`, dan);
    const [founder, added] = (await data(read, bob)).organisation.members.nodes;
    await data(`mutation { removeMember(id: ${added.id}) }`, dan);
    expect(await data(read, bob)).toEqual({ organisation: null });
    expect(await refusal(`mutation { setRole(memberId: ${founder.id}, role: MEMBER) { id } }`, dan)).toEqual([
      'CONFLICT',
    ]);
  });

  test('gatewright serve makes the tables from its migrations', async () => {
    const { post, url } = await serve(example('teams'), { DATABASE_URL: await newDatabase() });
    const as = { sub: 'dan' };
    await post('mutation { createOrganisation(name: "Initech") }', { as });
    expect((await post('{ organisations { nodes { name } } }', { as })).body).toEqual({
      data: { organisations: { nodes: [{ name: 'Initech' }] } },
    });
    // With none of their variables set, there is no provider and no webhook.
    const start = await fetch(new URL('/oauth/sso/start', url), { redirect: 'manual' });
    const webhook = await fetch(new URL('/webhooks/billing', url), { method: 'POST' });
    expect([start.status, webhook.status]).toEqual([404, 404]);
  });
});
