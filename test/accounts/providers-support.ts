import { gitHubStandIn, openIdProvider, throughProvider } from '../support/providers.js';
import { outcome } from './factors.js';
import { listenAccounts, SESSION, valueOf } from './support.js';

export const FINISH = `mutation ($code: String!, $verifier: String!, $otp: String) {
  finishSignIn(code: $code, verifier: $verifier, otp: $otp) { ${SESSION} } }`;
const LINK = `mutation ($code: String!, $verifier: String!, $password: String, $otp: String) {
  linkProvider(code: $code, verifier: $verifier, password: $password, otp: $otp) { id provider email } }`;

export const APP = 'https://app.example/signed-in';

/** A server with the providers `sso` and `github`. Calls give a field's value, or the error's code and reason. */
export async function withProviders({ accounts = {}, ...config } = {}, env = {}) {
  const [sso, github] = [await openIdProvider(), await gitHubStandIn()];
  const mails = [];
  const settings = {
    accounts: {
      providers: { sso: sso.options, github: github.options },
      returnUrls: [APP],
      mail: { send: (mail) => mails.push(mail) },
      ...accounts,
    },
    ...config,
  };
  const server = await listenAccounts(settings, env);
  const base = new URL(server.url).origin;
  const ask = async (as, query, variables?) => outcome(await server.call(as, query, variables));
  const visit = (name = 'sso') => throughProvider(`${base}/oauth/${name}/start`);
  return Object.assign(server, {
    sso,
    github,
    mails,
    settings,
    base,
    ask,
    visit,
    finish: (variables) => ask(null, FINISH, variables),
    signInWith: async (name?) => ask(null, FINISH, await visit(name)),
    link: (as, variables) => ask(as, LINK, variables),
    /** The audit log, oldest first. */
    async events() {
      const { nodes } = valueOf(
        await server.call(
          server.token({ id: 'root', roles: ['ADMIN'] }),
          '{ accountEvents { nodes { event details } } }',
        ),
      );
      return nodes.reverse().map(({ event, details }) => ({ event, ...JSON.parse(details) }));
    },
  });
}
