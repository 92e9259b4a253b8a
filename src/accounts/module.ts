import { readFileSync } from 'node:fs';
import { parse, Source, visit, type DocumentNode } from 'graphql';
import type { CredentialSource } from '../auth/identify.js';
import type { Issuer } from '../auth/issuers/settings.js';
import type { PolicyFunction } from '../auth/rule.js';
import type { OwnTables } from '../data/migrate/own-tables.js';
import { suggest, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import type { ResolverMap } from '../schema/resolvers.js';
import { Account, ACCOUNT_TABLES } from './account.js';
import { admin } from './admin/feature.js';
import { keys } from './keys/feature.js';
import { mail } from './mail/feature.js';
import { adminRoleOf, type AccountOptions } from './options.js';
import type { Accounts, Feature, Service, Surroundings } from './parts.js';
import { passwords } from './passwords/feature.js';
import { sessions } from './sessions/feature.js';
import { sharedIdProblems } from './sessions/issuers.js';
import { totp } from './totp/feature.js';
import { web } from './web/feature.js';

/** Tables are made, and credentials tried, in this order. */
const FEATURES: readonly Feature[] = [
  { sdl: 'account', tables: ACCOUNT_TABLES },
  passwords,
  keys,
  sessions,
  mail,
  totp,
  web,
  admin,
];

const SWEEP_MS = 600_000;

interface RunningAccounts {
  readonly accounts: Accounts;
  readonly close: () => Promise<void>;
}

const SDL_SOURCE = 'gatewright/schema/accounts/';

function sdlOf(name: string, options: AccountOptions): DocumentNode {
  const text = readFileSync(new URL(`../../schema/accounts/${name}.graphql`, import.meta.url), 'utf8');
  return visit(parse(new Source(text, `${SDL_SOURCE}${name}.graphql`)), {
    EnumValue: (node) => (node.value === 'ADMIN' ? { ...node, value: adminRoleOf(options) } : undefined),
  });
}

/** The module with no server round it, as the command uses it. */
export function openAccounts(surroundings: Surroundings): RunningAccounts {
  const services = new Map<Service<object>, { close?: () => unknown }>();
  const accounts: Accounts = {
    ...surroundings,
    use<T extends object>(service: Service<T>): T {
      if (!services.has(service)) services.set(service, service(accounts));
      return services.get(service) as T;
    },
  };
  async function close(): Promise<void> {
    for (const service of [...services.values()].reverse()) await service.close?.();
  }
  return { accounts, close };
}

/** A module like any project's own, and the way to bring it to life once the database is open. */
export class AccountsModule {
  readonly typeDefs: readonly DocumentNode[];
  readonly resolvers: readonly ResolverMap[];
  readonly entities = [Account];
  readonly policies: Readonly<Record<string, PolicyFunction>>;
  readonly tables: readonly OwnTables[] = FEATURES.flatMap(({ tables }) => tables ?? []);
  #accounts: Accounts | undefined;

  constructor(readonly options: AccountOptions) {
    const running = (): Accounts => {
      if (!this.#accounts) throw new Error('The accounts module has not started.');
      return this.#accounts;
    };
    this.typeDefs = FEATURES.flatMap(({ sdl = [] }) => (typeof sdl === 'function' ? sdl(options) : sdl)).map(
      (name) => sdlOf(name, options),
    );
    this.resolvers = FEATURES.map(({ resolvers }) => resolvers?.(running) ?? {});
    this.policies = Object.fromEntries(FEATURES.flatMap(({ policies = {} }) => Object.entries(policies)));
  }

  /** A missing admin role shows up all over the module's SDL, but is mended in the configuration. */
  explain(problem: Problem): Problem {
    if (!problem.file?.startsWith(SDL_SOURCE) || !problem.message.startsWith('Unknown role')) return problem;
    const role = adminRoleOf(this.options);
    const message = `Accounts are managed by the role ${role}, which the project lacks. Add it, or set accounts.adminRole.`;
    return { message, configPath: ['accounts', 'adminRole'] };
  }

  /** What is wrong with the options, given the project's roles and issuers. */
  problems({ names }: Roles, issuers: readonly Issuer[]): Problem[] {
    const unknownRoles = (this.options.defaultRoles ?? [])
      .filter((role) => !names.includes(role))
      .map((role) => ({
        message: `accounts.defaultRoles: Unknown role ${role}.${suggest(role, names) || ' Add it to `roles`.'}`,
        configPath: ['accounts', 'defaultRoles'],
      }));
    return [...unknownRoles, ...sharedIdProblems(issuers)];
  }

  async start(
    parts: Omit<Surroundings, 'options'>,
  ): Promise<RunningAccounts & { sources: CredentialSource[] }> {
    const { accounts, close } = openAccounts({ ...parts, options: this.options });
    this.#accounts = accounts;
    try {
      for (const feature of FEATURES) await feature.start?.(accounts);
    } catch (error) {
      await close();
      throw error;
    }

    async function sweepAll(): Promise<void> {
      for (const { sweep } of FEATURES)
        await sweep?.(accounts).catch((err: unknown) =>
          parts.log.warn({ err }, 'Expired rows were not deleted.'),
        );
    }
    let sweeping = sweepAll();
    await sweeping;
    const timer = setInterval(() => void (sweeping = sweeping.then(sweepAll)), SWEEP_MS).unref();
    return {
      accounts,
      sources: FEATURES.flatMap(({ sources }) => sources?.(accounts) ?? []),
      close: () => (clearInterval(timer), sweeping.then(close)),
    };
  }
}
