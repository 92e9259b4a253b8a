import type { Context } from '../../operation/context/context.js';
import { callOf } from '../call.js';
import type { Feature } from '../parts.js';
import { AUDIT_TABLES } from './audit.js';
import { deleteAccount, setDisabled, setRoles } from './changes.js';
import { listEvents, sweepEvents, type EventSearch } from './events.js';
import { listAccounts, type AccountSearch } from './list.js';

interface Target {
  readonly id: string;
}

export const admin: Feature = {
  sdl: 'admin',
  tables: AUDIT_TABLES,
  sweep: sweepEvents,
  resolvers: (running) => ({
    Query: {
      accounts: (_: unknown, search: AccountSearch, context: Context) =>
        listAccounts(callOf(context), search),
      accountEvents: (_: unknown, search: EventSearch, context: Context) =>
        listEvents(running(), callOf(context), search),
    },
    Mutation: {
      setAccountRoles: (_: unknown, { id, roles }: Target & { roles: string[] }, context: Context) =>
        setRoles(running(), callOf(context), id, roles),
      disableAccount: (_: unknown, { id }: Target, context: Context) =>
        setDisabled(running(), callOf(context), id, true),
      enableAccount: (_: unknown, { id }: Target, context: Context) =>
        setDisabled(running(), callOf(context), id, false),
      deleteAccount: (_: unknown, { id }: Target, context: Context) =>
        deleteAccount(running(), callOf(context), id).then(() => true),
    },
  }),
};
