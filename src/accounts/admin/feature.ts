import type { Feature } from '../core.js';
import { AUDIT_TABLES, listEvents, sweepEvents } from './audit.js';
import { deleteAccount, setDisabled, setRoles } from './changes.js';
import { listAccounts, type AccountSearch } from './list.js';

interface Target {
  readonly id: string;
}

export const admin: Feature = {
  sdl: 'admin',
  tables: AUDIT_TABLES,
  sweep: sweepEvents,
  resolvers: {
    Query: {
      accounts: (_, actor, search: AccountSearch) => listAccounts(actor, search),
      accountEvents: listEvents,
    },
    Mutation: {
      setAccountRoles: (accounts, actor, { id, roles }: Target & { roles: string[] }) =>
        setRoles(accounts, actor, id, roles),
      disableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, true),
      enableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, false),
      deleteAccount: (accounts, actor, { id }: Target) => deleteAccount(accounts, actor, id).then(() => true),
    },
  },
};
