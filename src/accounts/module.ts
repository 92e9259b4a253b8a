import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { parse, Source, visit, type DocumentNode } from 'graphql';
import { suggest, type Problem } from '../platform/problems.js';
import { Account, ACCOUNT_TABLES } from './account.js';
import { admin } from './admin/feature.js';
import { AccountCommands, type Terminal } from './commands.js';
import type { AccountResolver, Accounts, Feature, Service } from './core.js';
import type { AccountsHost, CredentialSource, OwnTables, PolicyFunction } from './host.js';
import { keys } from './keys/feature.js';
import { mail } from './mail/feature.js';
import { adminRoleOf, type AccountOptions } from './options.js';
import { passwords } from './passwords/feature.js';
import { sessions } from './sessions/feature.js';
import { sharedIdProblems } from './sessions/source.js';
import { totp } from './totp/feature.js';
import { allowCookies } from './web/cookies.js';
import { grantToken, jwksOf, metadataOf, type TokenRequest } from './web/oauth/grants.js';
import { signingOf } from './web/signing.js';

/** Tables are made, and credentials tried, in this order. */
const FEATURES: readonly Feature[] = [
  { sdl: 'account', tables: ACCOUNT_TABLES },
  passwords,
  keys,
  sessions,
  mail,
  totp,
  { start: (accounts) => accounts.use(signingOf) },
  admin,
];

const SWEEP_MS = 600_000;

type Closable = { readonly close: () => Promise<void> };

/** What the server gets back once the module has started. */
export interface RunningAccounts extends Closable {
  readonly options: Pick<AccountOptions, 'cookies'>;
  /** Session tokens and API keys, to be asked before any other kind of credential. */
  readonly sources: readonly CredentialSource[];
  /** A transport calls it for a request that comes from no foreign page. Only with `options.cookies`. */
  allowCookies(request: IncomingMessage, setCookie: (header: string) => void): void;
  readonly oauth: {
    readonly jwks: object | undefined;
    readonly metadata: (paths: { token: string; jwks: string }) => object | undefined;
    /** A refusal is an OAuthError. */
    readonly grant: (request: TokenRequest) => Promise<object>;
  };
}

const SDL_SOURCE = 'gatewright/schema/accounts/';

function sdlOf(name: string, options: AccountOptions): DocumentNode {
  const text = readFileSync(new URL(`../../schema/accounts/${name}.graphql`, import.meta.url), 'utf8');
  return visit(parse(new Source(text, `${SDL_SOURCE}${name}.graphql`)), {
    EnumValue: (node) => (node.value === 'ADMIN' ? { ...node, value: adminRoleOf(options) } : undefined),
  });
}

function mapValues<A, B>(record: Readonly<Record<string, A>>, map: (value: A) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));
}

function open(host: AccountsHost, options: AccountOptions): Accounts & Closable {
  const services = new Map<Service<object>, { close?: () => unknown }>();
  const accounts: Accounts & Closable = {
    ...host,
    options,
    use<T extends object>(service: Service<T>): T {
      if (!services.has(service)) services.set(service, service(accounts));
      return services.get(service) as T;
    },
    async close() {
      for (const service of [...services.values()].reverse()) await service.close?.();
    },
  };
  return accounts;
}

/** The schema's part is there from the start, as in any module. The rest needs a host, which needs an open database. */
export class AccountsModule {
  readonly typeDefs: readonly DocumentNode[];
  readonly resolvers = FEATURES.map((feature) => this.#resolversOf(feature));
  readonly entities = [Account];
  readonly policies: Readonly<Record<string, PolicyFunction>>;
  readonly tables: readonly OwnTables[] = FEATURES.flatMap(({ tables }) => tables ?? []);
  #accounts: Accounts | undefined;

  constructor(readonly options: AccountOptions) {
    this.typeDefs = FEATURES.flatMap(({ sdl = [] }) => (typeof sdl === 'function' ? sdl(options) : sdl)).map(
      (name) => sdlOf(name, options),
    );
    this.policies = Object.fromEntries(FEATURES.flatMap(({ policies = {} }) => Object.entries(policies)));
  }

  #resolversOf({ resolvers = {}, cacheable = [] }: Feature): Record<string, object> {
    const bind = (resolve: AccountResolver) => {
      const dependsOn = cacheable.includes(resolve) ? 'viewer' : 'request';
      return (parent: never, args: never, context: unknown): unknown => {
        if (!this.#accounts) throw new Error('The accounts module has not started.');
        return resolve(this.#accounts, this.#accounts.actorOf(context, dependsOn), args, parent);
      };
    };
    return mapValues(resolvers, (fields) => mapValues(fields, bind));
  }

  /** A missing admin role shows up all over the module's SDL, but is mended in the configuration. */
  explain(problem: Problem): Problem {
    if (!problem.file?.startsWith(SDL_SOURCE) || !problem.message.startsWith('Unknown role')) return problem;
    const role = adminRoleOf(this.options);
    const message = `Accounts are managed by the role ${role}, which the project lacks. Add it, or set accounts.adminRole.`;
    return { message, configPath: ['accounts', 'adminRole'] };
  }

  /** What is wrong with the options, given the project's roles and issuers. */
  problems(names: readonly string[], issuers: readonly { subjectPrefix?: string }[]): Problem[] {
    const unknownRoles = (this.options.defaultRoles ?? [])
      .filter((role) => !names.includes(role))
      .map((role) => ({
        message: `accounts.defaultRoles: Unknown role ${role}.${suggest(role, names) || ' Add it to `roles`.'}`,
        configPath: ['accounts', 'defaultRoles'],
      }));
    return [...unknownRoles, ...sharedIdProblems(issuers)];
  }

  /** For the `account` command, which starts no feature and sweeps nothing. */
  commands(host: AccountsHost, terminal: Terminal): Closable & { commands: AccountCommands } {
    const accounts = open(host, this.options);
    return { commands: new AccountCommands(accounts, terminal), close: accounts.close };
  }

  async start(host: AccountsHost): Promise<RunningAccounts> {
    const accounts = (this.#accounts = open(host, this.options));
    try {
      for (const feature of FEATURES) await feature.start?.(accounts);
    } catch (error) {
      await accounts.close();
      throw error;
    }

    async function sweepAll(): Promise<void> {
      for (const { sweep } of FEATURES)
        await sweep?.(accounts).catch((err: unknown) =>
          host.log.warn({ err }, 'Expired rows were not deleted.'),
        );
    }
    let sweeping = sweepAll();
    await sweeping;
    const timer = setInterval(() => void (sweeping = sweeping.then(sweepAll)), SWEEP_MS).unref();
    return {
      sources: FEATURES.flatMap(({ sources }) => sources?.(accounts) ?? []),
      options: this.options,
      allowCookies: (request, setCookie) => allowCookies(accounts, request, setCookie),
      oauth: {
        jwks: jwksOf(accounts),
        metadata: (paths) => metadataOf(accounts, paths),
        grant: (request) => grantToken(accounts, request),
      },
      close: () => (clearInterval(timer), sweeping.then(accounts.close)),
    };
  }
}
