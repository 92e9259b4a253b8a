// Follows the example's README, on two instances that share a database.
import { execFile } from 'node:child_process';
import { createHash, createHmac, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { createClient } from 'gatewright/client';
import { migrate, query, succeeds } from '../cli/migrate-project.js';
import { readPage } from '../docs/markdown.js';
import { example, serve } from '../support/command.js';
import { openIdProvider, throughProvider } from '../support/providers.js';
import { codes, post, send } from '../support/server.js';
import { afterTest, describeOnDatabases, describeWith, eventually, tempFolder } from '../support/services.js';
import { startSmtp } from '../support/smtp.js';

const BILLING_SECRET = 'a-secret-of-the-billing-service';
const password = 'plum tractor violin';

const blocks = (language) =>
  readPage('examples/teams/README.md').blocks.flatMap((each) =>
    each.language === language ? each.text : [],
  );
const OPERATIONS = blocks('graphql').join('\n');
const [, UPLOAD, DOWNLOAD, WEBHOOK] = blocks('sh');

const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/** The database starts with the first migration alone, and an organisation from that time. */
async function open(DATABASE_URL) {
  const [folder, cwd] = [example('teams'), tempFolder()];
  await succeeds(migrate(folder, DATABASE_URL, 'up'));
  await succeeds(migrate(folder, DATABASE_URL, 'down'));
  await query(
    DATABASE_URL,
    "insert into organisation (name) values ('Old')",
    "insert into member (organisation_id, user_id, role) values (1, 'old', 'ADMIN')",
    'select 1',
  );
  const [smtp, provider] = [await startSmtp(), await openIdProvider()];
  const { issuer: SSO_ISSUER, clientId: SSO_CLIENT_ID, clientSecret: SSO_CLIENT_SECRET } = provider.options;
  const env = {
    DATABASE_URL,
    SMTP_URL: smtp.url,
    BILLING_SECRET,
    SSO_ISSUER,
    SSO_CLIENT_ID,
    SSO_CLIENT_SECRET,
  };
  const servers = await times(2, () => serve(folder, env));

  let turn = 0;
  /** Requests go to the instances in turn. */
  const origin = () => new URL(servers[turn++ % 2].url).origin;
  /** `request` is a document, or the name of one of the README's operations. */
  async function ask(token, request, variables?) {
    const body = request.includes('{') ? { query: request } : { query: OPERATIONS, operationName: request };
    return (await post(`${origin()}/graphql`, { ...body, variables }, { headers: bearer(token) })).body;
  }
  async function get(...request) {
    const { data, errors } = await ask(...request);
    expect(errors).toBeUndefined();
    return Object.values(data)[0];
  }
  async function shell(script, variables) {
    const env = { PATH: process.env.PATH, API: origin(), BILLING_SECRET, ...variables };
    return JSON.parse((await promisify(execFile)('bash', ['-ec', script], { cwd, env })).stdout || 'null');
  }
  function deliver(event, secret = BILLING_SECRET) {
    const body = JSON.stringify(event);
    const signature = secret && {
      'billing-signature': createHmac('sha256', secret).update(body).digest('hex'),
    };
    const headers = { 'content-type': 'application/json', ...signature };
    return send(`${origin()}/webhooks/billing`, { method: 'POST', headers, body });
  }
  const mailAbout = (subject) => smtp.received.filter(({ body }) => body.includes(`Subject: ${subject}`));
  const refusal = async (...request) => codes(await ask(...request));
  /** With no Redis, a live query hears only of its own instance's writes. */
  const onFirst = (token) => createClient({ url: servers[0].url, headers: bearer(token) });
  return { servers, mailAbout, provider, cwd, origin, ask, get, refusal, shell, deliver, onFirst };
}

async function followReadme(database) {
  const { servers, mailAbout, provider, cwd, origin, ask, get, refusal, shell, deliver, onFirst } =
    await open(database);
  expect(
    (await servers[0].post('{ organisation(id: 1) { name plan } }', { as: { sub: 'old' } })).body,
  ).toEqual({
    data: { organisation: { name: 'Old', plan: 'FREE' } },
  });

  // Ann signs up with a password, and Bob through the provider.
  const { accessToken: ann } = await get(null, 'SignUp', { email: 'ann@example.com', password });
  provider.person = { sub: 'bob-1', email: 'bob@example.com', email_verified: true };
  const signInAsBob = async () =>
    get(
      null,
      'mutation ($code: String!, $verifier: String!) { finishSignIn(code: $code, verifier: $verifier) { accessToken } }',
      await throughProvider(`${origin()}/oauth/sso/start`),
    );
  const { accessToken: bob } = await signInAsBob();
  const { id: organisationId } = await get(ann, 'AddOrganisation', { name: 'Acme' });
  const { id: otherId } = await get(ann, 'AddOrganisation', { name: 'Globex' });
  const { id: projectId } = await get(ann, 'CreateProject', { organisationId, name: 'Website' });
  const { id: otherProject } = await get(ann, 'CreateProject', { organisationId: otherId, name: 'Audit' });
  for (const [operation, variables] of [
    ['AddOrganisation', { name: ' ' }],
    ['CreateProject', { organisationId, name: 'x'.repeat(201) }],
    ['Invite', { organisationId, email: 'bob' }],
    ['Submit', { projectId, amountCents: 0 }],
  ])
    expect([operation, await refusal(ann, operation, variables)]).toEqual([operation, ['BAD_USER_INPUT']]);

  // Invitations.
  async function invite(email, sender = ann) {
    const { id } = await get(sender, 'Invite', { organisationId, email });
    const { body } = await eventually(() => mailAbout('You are invited').find(({ to }) => to[0] === email));
    return { id, token: /\/join#(\S+)/.exec(body)[1] };
  }
  const [good, late, revoked] = await times(3, (index) =>
    invite(`${['bob', 'late', 'gone'][index]}@example.com`),
  );
  const stored = await query(database, `select * from invitation where id = ${good.id}`);
  expect(stored[0].token_hash).toBe(createHash('sha256').update(good.token).digest('hex'));
  expect(JSON.stringify(stored)).not.toContain(good.token);
  const past = database.startsWith('sqlite:') ? Date.now() - 1000 : "now() - interval '1 second'";
  await query(database, `update invitation set expires_at = ${past} where id = ${late.id}`, 'select 1');
  await get(ann, `mutation { revokeInvitation(id: ${revoked.id}) }`);
  for (const token of [late.token, revoked.token, 'wrong'])
    expect(await refusal(bob, 'Accept', { token })).toEqual(['NOT_FOUND']);
  // One who is a member already does not use the token up.
  expect(await refusal(ann, 'Accept', good)).toEqual(['CONFLICT']);
  const accepted = await times(4, () => ask(bob, 'Accept', good));
  expect(accepted.flatMap(codes)).toEqual(Array(3).fill('NOT_FOUND'));
  expect(accepted).toContainEqual({
    data: { acceptInvitation: { role: 'MEMBER', organisation: { name: 'Acme' } } },
  });
  expect(await refusal(bob, 'Invite', { organisationId, email: 'friend@example.com' })).toEqual([
    'FORBIDDEN',
  ]);
  const pending = `{ organisation(id: ${organisationId}) { invitations { nodes { email } } } }`;
  expect(await get(ann, pending)).toEqual({ invitations: { nodes: [{ email: 'late@example.com' }] } });
  expect(await get(bob, pending)).toEqual({ invitations: { nodes: [] } });

  // An attachment goes to one instance, and comes from the other.
  const { id: INVOICE } = await get(ann, 'Submit', { projectId, amountCents: 50_000 });
  const { id: otherInvoice } = await get(ann, 'Submit', { projectId: otherProject, amountCents: 7 });
  const receipt = randomBytes(2_000_000);
  writeFileSync(join(cwd, 'receipt.pdf'), receipt);
  expect(codes(await shell(UPLOAD, { TOKEN: bob, INVOICE }))).toEqual(['NOT_FOUND']);
  const { id: ATTACHMENT } = (await shell(UPLOAD, { TOKEN: ann, INVOICE })).data.attach;
  await shell(DOWNLOAD, { TOKEN: ann, ATTACHMENT });
  expect(readFileSync(join(cwd, 'copy.pdf')).equals(receipt)).toBe(true);
  expect(codes(await shell(UPLOAD, { TOKEN: ann, INVOICE }))).toEqual(['CONFLICT']);
  const renamed = UPLOAD.replace('0=@receipt.pdf', `"0=@receipt.pdf;filename=l'été (1).html"`);
  const { id: otherAttachment } = (await shell(renamed, { TOKEN: ann, INVOICE: otherInvoice })).data.attach;
  const download = (token, id = ATTACHMENT) =>
    send(`${origin()}/attachments/${id}`, { headers: bearer(token) });
  expect((await download(ann, otherAttachment)).headers).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': "attachment; filename*=UTF-8''l%27%C3%A9t%C3%A9%20%281%29.html",
  });
  expect([(await download(bob)).status, (await download(null)).status]).toEqual([404, 401]);
  expect(await get(ann, 'Invoices')).toEqual({
    totalCount: 1,
    nodes: [{ amountCents: 50_000, attachment: { filename: 'receipt.pdf' } }],
  });

  // Ann's key for Acme.
  const { secret: key } = await get(ann, 'CreateKey', { organisationId });
  const everything = `{
    organisations { nodes { name } } invoices { nodes { id } }
    organisation(id: ${otherId}) { id } project(id: ${otherProject}) { id } attachment(id: ${otherAttachment}) { id }
  }`;
  expect(Object.values((await ask(ann, everything)).data)).not.toContain(null);
  expect(await ask(key, everything)).toEqual({
    data: {
      organisations: { nodes: [{ name: 'Acme' }] },
      invoices: { nodes: [{ id: INVOICE }] },
      organisation: null,
      project: null,
      attachment: null,
    },
  });
  expect([(await download(key)).status, (await download(key, otherAttachment)).status]).toEqual([200, 404]);
  for (const [code, ...request] of [
    ['NOT_FOUND', 'Submit', { projectId: otherProject, amountCents: 1 }],
    ['NOT_FOUND', 'CreateProject', { organisationId: otherId, name: 'In' }],
    ['NOT_FOUND', `mutation { deleteProject(id: ${otherProject}) }`],
    ['FORBIDDEN', 'Invite', { organisationId, email: 'friend@example.com' }],
    ['FORBIDDEN', `mutation { addMember(organisationId: ${organisationId}, user: "friend") { id } }`],
    ['FORBIDDEN', 'mutation { createOrganisation(name: "Initech") }'],
    ['FORBIDDEN', `mutation { payInvoice(id: ${INVOICE}) { id } }`],
    ['FORBIDDEN', '{ accounts { nodes { email } } }'],
  ])
    expect([request, await refusal(key, ...request)]).toEqual([request, [code]]);
  const { id: spare } = await get(key, 'CreateProject', { organisationId, name: 'Spare' });
  await get(key, `mutation { deleteProject(id: ${spare}) }`);

  // An invoice that is saved counts, even if its answer fails.
  const unanswered = `mutation { submitInvoice(projectId: ${projectId}, amountCents: 1) {
    project { invoices(after: "wrong") { totalCount } } } }`;
  expect(await ask(ann, unanswered)).toMatchObject({ data: null });

  // Members and keys share the quota, of which two are used. An outsider spends none of it.
  expect(await refusal(bob, 'Submit', { projectId: otherProject, amountCents: 1 })).toEqual(['NOT_FOUND']);
  const submit = (token) => refusal(token, 'Submit', { projectId, amountCents: 1 });
  expect((await times(12, (index) => submit([ann, bob, key][index % 3]))).flat()).toEqual(
    Array(4).fill('RATE_LIMITED'),
  );
  const usage = async () =>
    (await get(ann, 'Usage')).nodes.map(
      ({ name, plan, usage }) => `${name} ${plan} ${usage.used}/${usage.max}`,
    );
  expect(await usage()).toEqual(['Acme FREE 10/10', 'Globex FREE 1/10']);

  // With it spent, people still pay and sign out.
  const withFactor = { sub: (await get(ann, '{ me { id } }')).id, amr: ['mfa'] };
  expect(
    (await servers[0].post(`mutation { payInvoice(id: ${INVOICE}) { status } }`, { as: withFactor })).body,
  ).toEqual({
    data: { payInvoice: { status: 'PAID' } },
  });
  const { secret: bobsKey } = await get(bob, 'CreateKey', { organisationId });
  expect(await get(bob, 'mutation { signOut }')).toBe(true);

  // The webhook.
  const event = (plan, sequence) => ({ organisationId: Number(organisationId), plan, sequence });
  const refused = [
    deliver(event('PRO', 9), 'wrong'),
    deliver(event('PRO', 9), ''),
    deliver(event('GOLD', 9)),
  ];
  expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([401, 401, 400]);
  expect(await shell(WEBHOOK, { ORGANISATION: organisationId })).toEqual({ applied: true });
  expect(await shell(WEBHOOK, { ORGANISATION: organisationId })).toEqual({ applied: false });
  expect((await deliver(event('FREE', 1))).body).toEqual({ applied: false });
  expect(await submit(key)).toEqual([]);
  expect(await usage()).toEqual(['Acme PRO 11/1000', 'Globex FREE 1/10']);
  const copies = await times(8, () => deliver(event('FREE', 3)));
  expect(copies.map(({ body }) => body.applied).sort()).toEqual([...Array(7).fill(false), true]);
  expect(await submit(key)).toEqual(['RATE_LIMITED']);
  await times(8, (index) => deliver(event(index === 0 ? 'PRO' : 'FREE', 20 - index)));
  expect(await usage()).toEqual(['Acme PRO 11/1000', 'Globex FREE 1/10']);

  // The live list. Bob's has only the invoices that he submitted, and Ann's has his too.
  const { accessToken: bobAgain } = await signInAsBob();
  const lists = [ann, bobAgain].map((token) =>
    onFirst(token).live(OPERATIONS, {}, { operationName: 'OpenInvoices' }),
  );
  afterTest(() => Promise.all(lists.map((list) => list.return())));
  const nextOf = async (list) => (await list.next()).value.invoices;
  const [annsBefore, bobsBefore] = await Promise.all(lists.map(nextOf));
  const submitAs = (token, amountCents) =>
    onFirst(token).request(OPERATIONS, { projectId, amountCents }, { operationName: 'Submit' });
  const plus = ({ totalCount, nodes }, amountCents) => ({
    totalCount: totalCount + 1,
    nodes: [{ amountCents }, ...nodes],
  });
  await submitAs(ann, 200);
  expect(await nextOf(lists[0])).toEqual(plus(annsBefore, 200));
  await submitAs(bobAgain, 300);
  expect(await Promise.all(lists.map(nextOf))).toEqual([
    plus(plus(annsBefore, 200), 300),
    plus(bobsBefore, 300),
  ]);

  // A key stops when its owner leaves.
  const { members } = await get(
    bobsKey,
    `{ organisation(id: ${organisationId}) { members { nodes { id role } } } }`,
  );
  const { id: memberId } = members.nodes.find(({ role }) => role === 'MEMBER');
  await get(ann, `mutation { setRole(memberId: ${memberId}, role: ADMIN) { id } }`);
  const wayBack = await invite('spare@example.com', bobAgain);
  const { submitInvoice: bobsLast } = await submitAs(bobAgain, 400);
  await get(ann, `mutation { removeMember(id: ${memberId}) }`);
  // His live list is empty from its next run, though only one of his invoices is paid.
  await servers[0].post(`mutation { payInvoice(id: ${bobsLast.id}) { id } }`, { as: withFactor });
  await eventually(async () => (await nextOf(lists[1])).totalCount === 0);
  expect(await refusal(bobsKey, 'Usage')).toEqual(['UNAUTHENTICATED']);
  // So does an invitation that they sent as an admin.
  expect(await refusal(bobAgain, 'Accept', wayBack)).toEqual(['NOT_FOUND']);

  const recipients = (subject) =>
    mailAbout(subject)
      .map(({ to }) => to[0].split('@')[0])
      .sort();
  await eventually(() => recipients('Welcome').length >= 2);
  expect([recipients('Welcome'), recipients('You are invited')]).toEqual([
    ['ann', 'bob'],
    ['bob', 'gone', 'late', 'spare'],
  ]);
  const logs = servers.map(({ output }) => output.stdout + output.stderr).join('');
  expect(logs).not.toMatch(/"level":[56]0/);
  for (const secret of [good.token, key, BILLING_SECRET]) expect(logs).not.toContain(secret);
}

describeWith(['bash', 'curl', 'openssl'], "the teams example's README", () => {
  describeOnDatabases('with two instances', (newDatabase) => {
    test('goes from sign-up to a paid plan', async () => followReadme(await newDatabase()), 120_000);
  });
});
