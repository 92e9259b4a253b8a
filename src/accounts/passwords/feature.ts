import type { Context } from '../../operation/context/context.js';
import { callOf } from '../call.js';
import type { Feature } from '../parts.js';
import { changePassword, type PasswordChange } from './change.js';
import { PASSWORD_TABLES } from './store.js';

export const passwords: Feature = {
  sdl: 'passwords',
  tables: PASSWORD_TABLES,
  resolvers: (running) => ({
    Mutation: {
      changePassword: (_: unknown, change: PasswordChange, context: Context) =>
        changePassword(running(), callOf(context), change),
    },
  }),
};
