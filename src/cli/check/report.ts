import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import { names, place, type Place } from '../../server/describe/place.js';
import { unicodeEscape } from '../../server/describe/words.js';
import { decodeFile } from '../decode.js';
import { schemaFrom } from './sdl.js';

const REMEDY = 'Save one with `gatewright check --format json`.';

/** Only ASCII, which no shell's code page can change on its way into a file. */
export function asJson(value: object): string {
  return JSON.stringify(value, null, 2).replace(/[\x7f-\uffff]/g, unicodeEscape);
}

/** No message repeats the file's text: it may be the wrong file, and hold anything. */
export function readReport(file: string): Report {
  const refuse = (message: string) => new StartupError([{ file, message }]);
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw refuse(`Cannot read this file: ${messageOf(error)}`);
  }
  let saved: Partial<Record<keyof Report, unknown>>;
  try {
    saved = Object(JSON.parse(decodeFile(bytes))) as typeof saved;
  } catch {
    throw refuse(`It is not JSON, and so not a report. ${REMEDY}`);
  }
  if (saved.format !== FORMAT) throw refuse(`It is not a report. ${REMEDY}`);
  if (Number(saved.version) > VERSION) throw refuse('It is from a later Gatewright. Upgrade it.');
  const { data } = reportShape.safeParse(saved);
  if (!data) throw refuse(`It is damaged, or from a later Gatewright. ${REMEDY}`);
  try {
    schemaFrom(data.schema);
  } catch {
    throw refuse(`Its schema is damaged. ${REMEDY}`);
  }
  return data;
}

export const FORMAT = 'gatewright-check';

/** Raise it when a saved report's keys change their meaning. A new key that has a default needs no new version. */
export const VERSION = 1;

/** It is strict, so that a report from a later release is refused rather than half understood. */
export const reportShape = z.strictObject({
  format: z.literal(FORMAT),
  version: z.literal(VERSION),
  /** Each role, with every role that it includes and every scope that it grants, however indirectly. */
  roles: z.array(z.strictObject({ name: z.string(), includes: names, scopes: names })),
  /** By schema coordinate: every object type, interface and object's field, and the inputs that have a rule or a constraint. Also `CONFIGURED`. */
  places: z.record(z.string(), place),
  /** The lines of the SDL, with no descriptions or applied directives. */
  schema: names,
});

export type Report = z.infer<typeof reportShape>;

/** The places of the limits that the configuration sets. No schema coordinate has brackets there. */
export const CONFIGURED = { default: '(limits.default)', budget: '(limits.budget)' } as const;

export const WRITES = ['create', 'update', 'delete'] as const;

/** A coordinate may be `constructor`, or any other name that an object inherits. */
export function placeAt({ places }: Report, coordinate: string): Place {
  return (Object.hasOwn(places, coordinate) && places[coordinate]) || {};
}
