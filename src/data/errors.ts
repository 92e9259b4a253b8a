import {
  ConnectionException,
  DeadlockException,
  DriverException,
  ForeignKeyConstraintViolationException,
  LockWaitTimeoutException,
  NotFoundError,
  OptimisticLockError,
  UniqueConstraintViolationException,
} from '@mikro-orm/core';
import type { GraphQLError } from 'graphql';
import { apiError } from '../platform/errors.js';

/** Too long, out of range, not a date, not valid text, not of the column's type. */
const UNFIT_VALUE = /^(2200[1378]|22021|22P0[25]|SQLITE_MISMATCH)$/;

/** A statement that the row rules do not let run. It has this base because MikroORM passes on no other error whole. */
export class RefusedStatement extends DriverException {
  constructor(message: string) {
    super(new Error(message));
  }
}

/** SQLite's error does not say which side of a foreign key failed, so it is told from what was run. */
const failedDeletes = new WeakSet<object>();

export function noteFailedDelete(error: unknown): void {
  if (error instanceof ForeignKeyConstraintViolationException) failedDeletes.add(error);
}

function isStillReferredTo(error: Error): boolean {
  if (error.message.startsWith('insert or update on table')) return false;
  return error.message.startsWith('update or delete on table') || failedDeletes.has(error);
}

/** What the database says of a link to a row that does not exist. */
export function missingLink(): Error {
  return new ForeignKeyConstraintViolationException(new Error('A reference leads to no row.'));
}

/** What the caller is told of an error from the data layer, or undefined if it must be masked. */
export function dataError(error: unknown): GraphQLError | undefined {
  if (error instanceof UniqueConstraintViolationException) {
    return apiError('CONFLICT', 'A record with the same unique value already exists.');
  }
  if (error instanceof RefusedStatement) return apiError('FORBIDDEN', error.message);
  if (error instanceof ForeignKeyConstraintViolationException || isRestricted(error)) {
    return isStillReferredTo(error)
      ? apiError('CONFLICT', 'Other records still refer to this one.')
      : apiError('NOT_FOUND', 'A record that this one refers to was not found.');
  }
  if (error instanceof DeadlockException || isVersionConflict(error)) {
    return lostRace();
  }
  if (error instanceof NotFoundError) return apiError('NOT_FOUND', 'The record was not found.');
  if (error instanceof ConnectionException || error instanceof LockWaitTimeoutException) {
    return apiError('SERVICE_UNAVAILABLE', 'The database is unavailable. Try again later.');
  }
  if (error instanceof DriverException && UNFIT_VALUE.test(codeOf(error))) {
    return apiError(
      'BAD_USER_INPUT',
      'A value is too long, out of range or of the wrong form for the database.',
    );
  }
  return undefined;
}

/** From version 18, PostgreSQL has a code of its own for `on delete restrict`, which MikroORM does not know. */
function isRestricted(error: unknown): error is DriverException {
  return error instanceof DriverException && codeOf(error) === '23001';
}

/** MikroORM uses the same class for a lock on an entity that has no version, which is the project's fault. */
function isVersionConflict(error: unknown): boolean {
  return error instanceof OptimisticLockError && error.message.startsWith('The optimistic lock');
}

export function lostRace(): GraphQLError {
  return apiError('CONFLICT', 'Another request changed the same data. Try again.');
}

export function unavailable(reason: string): Error {
  return new ConnectionException(new Error(reason));
}

/** Both databases would take the character for the end of the statement. The code is PostgreSQL's for bad text. */
export function nulInText(): Error {
  return new DriverException(
    Object.assign(new Error('Text cannot hold the NUL character.'), { code: '22021' }),
  );
}

/** An error's code, as PostgreSQL, SQLite and Node give it. */
export function codeOf(error: unknown): string {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'string' ? code : '';
}
