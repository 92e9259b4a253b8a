import type { IncomingMessage } from 'node:http';
import type { DefinitionNode, DocumentNode, GraphQLResolveInfo } from 'graphql';
import { suggest, type Problem } from '../platform/problems.js';
import { Account, ACCOUNT_TABLES } from './account.js';
import { record } from './admin/audit.js';
import { admin, ownDeletion } from './admin/feature.js';
import { AccountCommands, type Terminal } from './commands.js';
import { ownTransaction, type AccountResolver, type Accounts, type Feature, type Service } from './core.js';
import { defaultRolesOf, findAccount, findByEmailOrId } from './directory.js';
import { flowsFor } from './flows.js';
import type {
  AccountsHost,
  AccountsService,
  Actor,
  CredentialSource,
  OwnTables,
  PolicyFunction,
} from './host.js';
import { keys, tenantKeyProblems } from './keys/feature.js';
import { emailChange } from './mail/change.js';
import { mail } from './mail/feature.js';
import { adminRoleOf, type AccountOptions } from './options.js';
import { passwords } from './passwords/feature.js';
import { providerProblems, providers } from './providers/feature.js';
import { callback, start, type ProviderRequest, type Redirect } from './providers/redirects.js';
import { fitSdl, SDL_SOURCE, sdlOf } from './sdl.js';
import { sessions, signUpProblems } from './sessions/feature.js';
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
  emailChange,
  totp,
  providers,
  { start: (accounts) => accounts.use(signingOf) },
  admin,
  ownDeletion,
];

const SWEEP_MS = 600_000;

type Closable = { readonly close: () => Promise<void> };

/** What the server gets back once the module has started. */
export interface RunningAccounts extends Closable {
  readonly options: Pick<AccountOptions, 'cookies' | 'providers'>;
  /** Session tokens and API keys, to be asked before any other kind of credential. */
  readonly sources: readonly CredentialSource[];
  /** A transport calls it for a request that comes from no foreign page. Only with `options.cookies`. */
  allowCookies(request: IncomingMessage, setCookie: (header: string) => void): void;
  /** What stands behind `context.accounts`. */
  readonly flows: AccountsService;
  /** Undefined if no account has this id or address. */
  find(idOrEmail: string): Promise<{ readonly id: string; readonly roles: readonly string[] } | undefined>;
  /** Adds to the audit log. The event is an account's if `viewerId` is the id of one. */
  audit(by: Omit<Actor, 'data'>, event: string, viewerId: string | undefined, details: object): Promise<void>;
  /** The steps of a provider's sign-in. A refusal is a GraphQLError. */
  readonly providers: Record<'start' | 'callback', (request: ProviderRequest) => Promise<Redirect>>;
  readonly oauth: {
    readonly jwks: object | undefined;
    readonly metadata: (paths: { token: string; jwks: string }) => object | undefined;
    /** A refusal is an OAuthError. */
    readonly grant: (request: TokenRequest) => Promise<object>;
  };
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
  readonly entities = [Account];
  readonly policies: Readonly<Record<string, PolicyFunction>>;
  readonly tables: readonly OwnTables[];
  readonly #features: readonly Feature[];
  #accounts: Accounts | undefined;

  constructor(readonly options: AccountOptions) {
    const features = (this.#features = FEATURES.filter(({ isOn }) => isOn?.(options) ?? true));
    this.tables = features.flatMap(({ tables }) => tables ?? []);
    this.typeDefs = features
      .flatMap(({ sdl = [] }) => (typeof sdl === 'function' ? sdl(options) : sdl))
      .map((name) => sdlOf(name, options));
    this.policies = Object.fromEntries(features.flatMap(({ policies = {} }) => Object.entries(policies)));
  }

  /** Fits `typeDefs` to the project's definitions, which `all` holds beside them, and gives the resolvers that go with them. */
  fit(all: readonly DefinitionNode[]) {
    const { dropped, ...fitted } = fitSdl(all, this.options);
    return { ...fitted, resolvers: this.#features.map((feature) => this.#resolversOf(feature, dropped)) };
  }

  #resolversOf(
    { resolvers = {}, cacheable = [] }: Feature,
    dropped: ReadonlySet<string>,
  ): Record<string, object> {
    const bind = (resolve: AccountResolver) => {
      const dependsOn = cacheable.includes(resolve) ? 'viewer' : 'request';
      return (parent: never, args: never, context: unknown, info: GraphQLResolveInfo): unknown => {
        if (!this.#accounts) throw new Error('The accounts module has not started.');
        return resolve(this.#accounts, this.#accounts.actorOf(context, dependsOn), args, parent, info);
      };
    };
    const bound: Record<string, Record<string, unknown>> = {};
    for (const [type, fields] of Object.entries(resolvers))
      for (const [name, resolve] of Object.entries(fields))
        if (!dropped.has(`${type}.${name}`)) (bound[type] ??= {})[name] = bind(resolve);
    return bound;
  }

  /** A missing admin role, or a fault in `readers`, shows up in the module's SDL, but is mended in the configuration. */
  explain(problem: Problem): Problem {
    if (!problem.file?.startsWith(SDL_SOURCE)) return problem;
    const role = adminRoleOf(this.options);
    if (!problem.message.startsWith(`Unknown role ${role} `)) {
      return this.options.readers && problem.message.includes(' on Account.email')
        ? { message: `accounts.readers: ${problem.message}`, configPath: ['accounts', 'readers'] }
        : problem;
    }
    const message = `Accounts are managed by the role ${role}, which the project lacks. Add it, or set accounts.adminRole.`;
    return { message, configPath: ['accounts', 'adminRole'] };
  }

  /** What is wrong with the options, given the project's roles and its `auth` key. */
  problems(
    names: readonly string[],
    auth: { issuers?: readonly { subjectPrefix?: string }[]; identify?: unknown } = {},
  ): Problem[] {
    const unknownRoles = (this.options.defaultRoles ?? [])
      .filter((role) => !names.includes(role))
      .map((role) => ({
        message: `accounts.defaultRoles: Unknown role ${role}.${suggest(role, names) || ' Add it to `roles`.'}`,
        configPath: ['accounts', 'defaultRoles'],
      }));
    return [
      ...unknownRoles,
      ...sharedIdProblems(auth.issuers ?? []),
      ...signUpProblems(this.options),
      ...providerProblems(this.options),
      ...tenantKeyProblems(this.options, auth.identify !== undefined),
    ];
  }

  defaultRoles(roles: AccountsHost['roles']): readonly string[] {
    return defaultRolesOf({ options: this.options, roles });
  }

  get tenantKeyFields(): readonly string[] {
    const { tenantKeys } = this.options;
    return (typeof tenantKeys === 'object' && tenantKeys.fields) || [];
  }

  /** For the `account` command, which starts no feature and sweeps nothing. */
  commands(host: AccountsHost, terminal: Terminal): Closable & { commands: AccountCommands } {
    const accounts = open(host, this.options);
    return { commands: new AccountCommands(accounts, terminal), close: accounts.close };
  }

  async start(host: AccountsHost): Promise<RunningAccounts> {
    const accounts = (this.#accounts = open(host, this.options));
    const features = this.#features;
    try {
      for (const feature of features) await feature.start?.(accounts);
    } catch (error) {
      await accounts.close();
      throw error;
    }

    async function sweepAll(): Promise<void> {
      for (const { sweep } of features)
        await sweep?.(accounts).catch((err: unknown) =>
          host.log.warn({ err }, 'Expired rows were not deleted.'),
        );
    }
    let sweeping = sweepAll();
    await sweeping;
    const timer = setInterval(() => void (sweeping = sweeping.then(sweepAll)), SWEEP_MS).unref();
    return {
      sources: features.flatMap(({ sources }) => sources?.(accounts) ?? []),
      options: this.options,
      allowCookies: (request, setCookie) => allowCookies(accounts, request, setCookie),
      flows: (call) => flowsFor(accounts, call),
      find: (who) =>
        ownTransaction(accounts, {}, async (actor) => {
          const account = await findByEmailOrId(actor, who);
          return account ? { id: account.id, roles: account.roles } : undefined;
        }),
      audit: (by, event, id = '', details) =>
        ownTransaction(accounts, by, async (actor) =>
          record(accounts, actor, event, (await findAccount(actor, { id }))?.id ?? null, details),
        ),
      providers: {
        start: (request) => start(accounts, request),
        callback: (request) => callback(accounts, request),
      },
      oauth: {
        jwks: jwksOf(accounts),
        metadata: (paths) => metadataOf(accounts, paths),
        grant: (request) => grantToken(accounts, request),
      },
      close: () => (clearInterval(timer), sweeping.then(accounts.close)),
    };
  }
}
