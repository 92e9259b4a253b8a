import { isInputObjectType, isInterfaceType } from 'graphql';
import type { InputGuard } from '../../auth/inputs.js';
import type { Rule } from '../../auth/rule.js';
import type { ConstrainedInput } from '../../constraints/check.js';
import { callableByTenantKeys } from '../../auth/tenant-keys.js';
import { typesWithFields, type Field, type FieldSite } from '../../platform/fields.js';
import type { Api } from '../definition.js';
import type { StoredLimit } from './place.js';
import { storedCache, storedFind, storedLimits, storedRules } from './stored.js';
import { cacheWords, code, constraintWords, findWords, limitWords, ruleWords, visible } from './words.js';

interface Described {
  readonly name: string;
  description?: string | null;
}

/** A paragraph for each label that has something to say. */
function note(words: Readonly<Record<string, string>>): string {
  return Object.entries(words)
    .filter(([, text]) => text)
    .map(([label, text]) => `**${label}:** ${code(visible(text))}`)
    .join('\n\n');
}

function append(place: Described, text: string | undefined): void {
  if (text) place.description = place.description ? `${place.description}\n\n${text}` : text;
}

function accessWords(rules: readonly Rule[] | undefined): string {
  return ruleWords(storedRules(rules), '');
}

function noteInputs(inputs: readonly Described[], guards: readonly InputGuard[] = []): void {
  for (const guard of guards) {
    const input = inputs.find(({ name }) => name === guard.name);
    if (input) append(input, note({ Access: accessWords(guard.rules) }));
  }
}

function constraintNote(name: string, inputs: readonly ConstrainedInput[] = []): string {
  const input = inputs.find((each) => each.name === name);
  return note({ Constraint: constraintWords(input?.checks, input?.type) });
}

/** How a limit is enforced is of use only to someone who wants to get round it. */
function forCallers(limit: StoredLimit): StoredLimit {
  return {
    ...limit,
    key: undefined,
    local: undefined,
    onOutage: undefined,
    by: limit.key === undefined ? limit.by : 'key',
  };
}

function fieldNote(
  site: FieldSite,
  { rules, limits, hints, roles, finders }: Api,
  isForKeys: boolean,
): string {
  const { type, field, root } = site;
  const guard = rules.fields.get(field);
  // No field is resolved on an object that failed its type's rule.
  const access = accessWords([...(rules.types.get(type) ?? []), ...(guard?.rules ?? [])]);
  const result = accessWords(guard?.declared);
  // The arguments show the rest.
  const { search, order, maxSize } = storedFind(finders.get(field)) ?? {};
  return note({
    Rows: findWords({ search, order, maxSize }),
    Access: access || (root ? 'public' : ''),
    'Access to the result': result === access ? '' : result,
    'Tenant keys': isForKeys ? 'accepted' : '',
    Limit: limitWords(storedLimits(limits.get(field), roles)?.map(forCallers)),
    // Where nothing is written, the resolver may still set a time.
    Cache: hints.get(field)?.isDefault ? '' : cacheWords(storedCache(site, hints)),
  });
}

/** Adds the policy to the schema's descriptions, in place, after the author's own text. */
export function describePolicy(api: Api): void {
  const { schema, sites, rules, constraints } = api;
  const forKeys = api.config.accounts?.tenantKeys ? callableByTenantKeys(rules, api.roles) : undefined;
  const notes = new Map<Field | undefined, string>();
  for (const site of sites) {
    const { field } = site;
    notes.set(field, fieldNote(site, api, forKeys?.has(field) === true));
    append(field, notes.get(field));
    noteInputs(field.args, rules.fields.get(field)?.inputs);
    for (const arg of field.args) append(arg, constraintNote(arg.name, constraints.fields.get(field)));
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType)) {
    const fields = Object.values(type.getFields());
    noteInputs(fields, rules.inputTypes.get(type));
    for (const field of fields) append(field, constraintNote(field.name, constraints.inputTypes.get(type)));
  }
  for (const type of typesWithFields(schema)) {
    append(type, note({ Access: accessWords(rules.types.get(type)) }));
    if (!isInterfaceType(type)) continue;
    // Policy is enforced on objects, so an interface's field says only what holds on all of them.
    for (const field of Object.values(type.getFields())) {
      const same = schema.getPossibleTypes(type).map((object) => object.getFields()[field.name]!);
      const appendCommon = (place: Described, noteOf: (each: Field) => string | undefined): void => {
        const each = same.map(noteOf);
        if (new Set(each).size === 1) append(place, each[0]);
      };
      appendCommon(field, (each) => notes.get(each));
      for (const arg of field.args)
        appendCommon(arg, (each) => constraintNote(arg.name, constraints.fields.get(each)));
    }
  }
}
