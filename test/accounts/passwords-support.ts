import Sqlite from 'libsql';
import { start } from '../support/server.js';
import { eventually, sql } from '../support/services.js';

export const ANN = 'ann@example.com';
export const PASSWORD = 'plum trees in the rain';
export const NEXT = 'a kettle on the stairs';

/** The code and the reason of a result's error, or 'ok'. */
export function outcome({ errors }) {
  const { code, reason } = errors?.[0].extensions ?? {};
  return errors ? [code, reason].filter(Boolean).join(' ') : 'ok';
}

/** A server with accounts, whose mail collects in `inbox` unless `mail` is given. */
export async function startSite({ env = {}, mode = 'dev', mail, ...accounts } = {}) {
  const inbox = [];
  const config = { accounts: { ...accounts, mail: mail ?? { send: (each) => inbox.push(each) } } };
  const server = await start({ ...config, typeDefs: 'type Query { open: Int @public }' }, { env, mode });
  const run = (document, { session, ...options } = {}) =>
    server.execute(document, {
      ...options,
      headers: session && { authorization: `Bearer ${session.accessToken}` },
    });
  const field =
    (name, selection = '') =>
    async (values, options?) => {
      const list = Object.entries(values).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
      const result = await run(
        `mutation { it: ${name}${list.length ? `(${list})` : ''} ${selection}}`,
        options,
      );
      // The one part in which two like answers differ.
      for (const { extensions } of result.errors ?? []) delete extensions.requestId;
      return { ...result, ...Object(result.data?.it) };
    };
  const session = '{ accessToken refreshToken }';
  const site = {
    ...server,
    inbox,
    run,
    signUp: (password = PASSWORD, email = ANN, more = {}) =>
      field('signUp', session)({ email, password, ...more }),
    signIn: (password = PASSWORD, { email = ANN, ip = '203.0.113.1' } = {}) =>
      field('signIn', session)({ email, password }, { ip }),
    refresh: ({ refreshToken }) => field('refreshSession', session)({ refreshToken }),
    change: (as, currentPassword, newPassword) =>
      field('changePassword', session)({ currentPassword, newPassword }, { session: as }),
    requestReset: (email = ANN, ip?) => field('requestPasswordReset')({ email }, { ip }),
    reset: (token, newPassword = NEXT, ip = '203.0.113.1') =>
      field('resetPassword')({ token, newPassword }, { ip }),
    verify: (token) => field('verifyEmail')({ token }),
    resend: (as) => field('sendVerificationEmail')({}, { session: as }),
    me: (as) => run('{ me { emailVerified } }', { session: as }),
    /** Takes the next mail of that kind out of the inbox. */
    async mailed(kind) {
      const found = await eventually(() => inbox.find((each) => each.kind === kind));
      return inbox.splice(inbox.indexOf(found), 1)[0];
    },
    async resetToken() {
      await site.requestReset();
      return (await site.mailed('reset')).token;
    },
  };
  return site;
}

/** Runs a statement on either database, from outside the server. */
export async function query(url, statement) {
  if (!url.startsWith('sqlite:')) {
    const result = await sql(url, statement);
    return result.rows ?? result;
  }
  const database = new Sqlite(url.slice('sqlite:'.length), { timeout: 5000 });
  try {
    return statement.startsWith('select') ? database.prepare(statement).all() : void database.exec(statement);
  } finally {
    database.close();
  }
}
