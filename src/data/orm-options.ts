import type { Options } from '@mikro-orm/core';
import { z } from 'zod';
import { suggest } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import type { Dialect } from './drivers/dialect.js';
import { DRIVERS, nameOf, VERDICTS, type Verdict } from './orm-verdicts.js';

/** MikroORM's own options. Start-up refuses those that Gatewright cannot honour. */
export type OrmOptions = Options;

interface Fault {
  readonly message: string;
  readonly path: PropertyKey[];
}

function faultsOf(verdict: Verdict, value: unknown, path: PropertyKey[]): Fault[] {
  if (value === undefined) return [];
  if ('refusal' in verdict)
    return value === verdict.unless ? [] : [{ path, message: `Refused: ${verdict.refusal}` }];
  if (!('members' in verdict)) {
    const { error } = ('passes' in verdict ? verdict.passes : verdict.unused).safeParse(value);
    return (error?.issues ?? []).map((issue) => ({ message: issue.message, path: [...path, ...issue.path] }));
  }
  if (!isObject(value) || 'then' in value) return [{ path, message: 'Expected an object of options.' }];
  const { members } = verdict;
  return Object.entries(value).flatMap(([key, member]) => {
    if (Object.hasOwn(members, key)) return faultsOf(members[key] as Verdict, member, [...path, key]);
    const remedy = suggest(key, Object.keys(members)) || ' Remove it.';
    return { path: [...path, key], message: `Refused: this option is not known to be safe.${remedy}` };
  });
}

export const ormShape = z.custom<OrmOptions>().check(({ value, issues }) => {
  const faults = faultsOf({ members: VERDICTS }, value, []);
  if (faults.length === 0 && (value.migrations?.path ?? value.migrations?.pathTs) && !value.driver)
    faults.push({
      path: ['driver'],
      message: 'This key is needed with `migrations.path`, to say which database those migrations are for.',
    });
  for (const fault of faults) issues.push({ code: 'custom', input: value, ...fault });
});

function passed(members: Readonly<Record<string, Verdict>>, given: object): object {
  return Object.fromEntries(
    Object.entries(members).flatMap(([key, verdict]) => {
      const value: unknown = Reflect.get(given, key);
      if (value === undefined) return [];
      if ('members' in verdict) return [[key, passed(verdict.members, value as object)]];
      return 'passes' in verdict ? [[key, value]] : [];
    }),
  );
}

/** The options that go to MikroORM as they are. Those for the connection reach it through the dialect. */
export function passedOptions(options: OrmOptions = {}): OrmOptions {
  return passed(VERDICTS, options);
}

/** The database that the project's own MikroORM configuration is written for. */
export function dialectOfDriver(options: OrmOptions | undefined): Dialect['name'] | undefined {
  return DRIVERS.get(nameOf(options?.driver));
}
