// What the manual says of rules, written down as plainly as possible. It shares no code with the server.
import { FIELDS, INTERFACES, MEMBERS, POLICIES, ROLES } from './world.js';

const included = (role) => [role, ...(ROLES[role]?.includes ?? []).flatMap(included)];
const hasRole = (held, wanted) => !wanted || held.flatMap(included).some((role) => wanted.includes(role));

function idsAt(path, object, args) {
  let values = [path.startsWith('args.') ? { args } : object];
  for (const step of path.split('.')) values = values.flatMap((value) => value?.[step] ?? []);
  return values.map((value) => String(value.id ?? value));
}

/** With no `subject`, asks whether any object at all could pass. */
function passes(rule, viewer, subject?) {
  if (!viewer) return false;
  const reaches = (path, id) => !subject || idsAt(path, subject.object, subject.args).includes(id);
  const granted = viewer.roles.flatMap(included).flatMap((role) => ROLES[role]?.scopes ?? []);
  const inTenant = ([id, roles]) => hasRole(roles, rule.requires) && reaches(rule.tenant, id);
  return (
    (rule.tenant ? Object.entries(viewer.tenants).some(inTenant) : hasRole(viewer.roles, rule.requires)) &&
    (rule.scopes ?? []).every((scope) => [...viewer.scopes, ...granted].includes(scope)) &&
    (!rule.mfa || viewer.mfa) &&
    (!rule.owner || reaches(rule.owner, viewer.id)) &&
    (!rule.policy || !subject || POLICIES[rule.policy]({ viewer, ...subject }) === true) &&
    (!rule.anyOf || rule.anyOf.some((branch) => passes(branch, viewer, subject)))
  );
}

/** Each way through some rules, as the list of rules and alternatives that it takes. */
function waysThrough([rule, ...rest]) {
  if (!rule) return [[]];
  const own = rule.anyOf ? rule.anyOf.flatMap((branch) => waysThrough([branch])) : [[]];
  return own.flatMap((way) =>
    waysThrough(rest).map((more) => [{ ...rule, anyOf: undefined }, ...way, ...more]),
  );
}

const hasTenant = (way) => way.some(({ tenant }) => tenant);
const namesTenant = (rules) => waysThrough(rules).some(hasTenant);

/** `place` is 'type', 'field', or 'interface' for what is asked before an object's own type is known. */
function passesAll(rules, viewer, place, subject?) {
  const isOpenToKeys = (way) =>
    place === 'type' || namesTenant(rules)
      ? hasTenant(way)
      : way.every((rule) => !rule.owner && !rule.policy);
  if (!viewer?.keyTenant || place === 'interface' || rules.length === 0)
    return rules.every((rule) => passes(rule, viewer, subject));
  return waysThrough(rules).some(
    (way) => isOpenToKeys(way) && way.every((rule) => passes(rule, viewer, subject)),
  );
}

function confined(viewer) {
  if (!viewer?.keyTenant) return viewer;
  const tenants = Object.fromEntries(
    Object.entries(viewer.tenants).filter(([id]) => id === viewer.keyTenant),
  );
  return { ...viewer, roles: [], scopes: [], mfa: false, tenants };
}

/** Whether this condition, as a refusal names it, is part of the rule and is false. */
function isFalse(failed, rule, check) {
  const { viewer, caller, subject } = check;
  const { condition, roles, scopes, path, policy, of } = failed;
  if (condition === 'signed-in') return !caller;
  if (condition === 'tenant-key') return Boolean(caller?.keyTenant) && (!viewer || !rule.tenant);
  const fails = (part) => Boolean(viewer) && !passes(part, viewer, subject);
  const hasSameRoles = String(roles) === String(rule.requires);
  return {
    requires: () => !rule.tenant && hasSameRoles && fails({ requires: roles }),
    scopes: () =>
      scopes.length > 0 && scopes.every((one) => rule.scopes?.includes(one) && fails({ scopes: [one] })),
    mfa: () => fails({ mfa: rule.mfa }),
    owner: () => path === rule.owner && fails({ owner: path }),
    tenant: () => path === rule.tenant && hasSameRoles && fails({ tenant: path, requires: roles }),
    policy: () => policy === rule.policy && fails({ policy }),
    anyOf: () =>
      of.length === rule.anyOf?.length && of.every((each, at) => isFalse(each, rule.anyOf[at], check)),
  }[condition]();
}

/** Whether `why` names a rule that is written where it says, that did not hold, and a false condition of it. */
export function confirms({ rules }, checks, why) {
  const written = [why.rule, `extend ${why.rule}`].flatMap((place) => rules[place] ?? []);
  return checks.some((check) =>
    check.rules.some((rule) => written.includes(rule) && isFalse(why.failed, rule, check)),
  );
}

/** The data that this viewer may have, the path of each refusal, and by that path the checks that did not hold. */
export function evaluate({ rules, open, root }, given, selections) {
  const caller = confined(given);
  const refused = [];
  const unmet = {};
  const at = (...places) => places.flatMap((place) => rules[place] ?? []);
  const owners = (type) => [type, ...(INTERFACES[type] ?? [])];
  const ofType = (type) => at(...owners(type).flatMap((name) => [name, `extend ${name}`]));
  const visible = (object, viewer) => passesAll(ofType(object.__typename), viewer, 'type', { object });
  const ofField = (type, name) => [
    ...(type === 'Query' && !open.includes(name) ? ofType(type) : []),
    ...at(...owners(type).map((owner) => `${owner}.${name}`)),
  ];

  function viewerUnder({ name }) {
    const { gives } = FIELDS.Query[name] ?? {};
    const isOfTenant =
      gives !== 'Query' && (MEMBERS[gives] ?? [gives]).every((type) => namesTenant(ofType(type)));
    return !caller?.keyTenant || isOfTenant || namesTenant(ofField('Query', name)) ? caller : null;
  }

  function mayCall(type, object, { name, args }, viewer, path) {
    const supplied = at(
      ...('user' in args ? owners(type).map((owner) => `${owner}.${name}(user:)`) : []),
      ...((args.filters ?? []).some((filter) => 'hidden' in filter) ? ['Filter.hidden'] : []),
    );
    const subject = { object: type === 'Query' ? undefined : object, args: { user: 'ann', ...args } };
    const declared = FIELDS[type][name].gives;
    const checks = [
      {
        rules: declared === 'Query' ? [] : ofType(declared),
        place: declared === 'Node' ? 'interface' : 'type',
      },
      { rules: ofField(type, name), place: 'field', subject },
      ...supplied.map((rule) => ({ rules: [rule], place: 'field', subject })),
    ];
    const failed = checks.filter((check) => !passesAll(check.rules, viewer, check.place, check.subject));
    unmet[path.join('.')] = failed.map((check) => ({ ...check, viewer, caller }));
    return failed.length === 0;
  }

  function complete(value, field, path, viewer) {
    if (Array.isArray(value)) {
      const kept = value.filter(
        (item) => item === null || Array.isArray(item) || visible(item.node ?? item, viewer),
      );
      return kept.map((item, index) => complete(item, field, [...path, index], viewer));
    }
    if (value === null || !field.selections) return value;
    if (value.__typename === 'Query' || visible(value, viewer))
      return select(value, field.selections, path, viewer);
    refused.push(path.join('.'));
    unmet[path.join('.')] = [{ rules: ofType(value.__typename), subject: { object: value }, viewer, caller }];
    return null;
  }

  function select(object, selected, path, above) {
    const type = object.__typename;
    const result = {};
    for (const each of selected.filter(({ skipped }) => !skipped)) {
      const viewer = type === 'Query' && !each.on ? viewerUnder(each) : above;
      if (each.on) {
        if (owners(type).includes(each.on))
          Object.assign(result, select(object, each.selections, path, viewer));
      } else if (each.name === '__typename' || mayCall(type, object, each, viewer, [...path, each.alias])) {
        result[each.alias] = complete(object[each.name], each, [...path, each.alias], viewer);
      } else {
        refused.push([...path, each.alias].join('.'));
        result[each.alias] = null;
      }
    }
    return result;
  }

  return { data: select(root, selections, [], caller), refused, unmet };
}
