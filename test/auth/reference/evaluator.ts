// What the manual says of rules, written down as plainly as possible. It shares no code with the server.
import { FIELDS, INTERFACES, POLICIES, ROLES } from './world.js';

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

/** The data that this viewer may have, and the path of each refusal. */
export function evaluate({ rules, open, root }, viewer, selections) {
  const refused = [];
  const at = (...places) => places.flatMap((place) => rules[place] ?? []);
  const owners = (type) => [type, ...(INTERFACES[type] ?? [])];
  const ofType = (type) => at(...owners(type).flatMap((name) => [name, `extend ${name}`]));
  const visible = (object) => ofType(object.__typename).every((rule) => passes(rule, viewer, { object }));

  function mayCall(type, object, { name, args }) {
    const isRoot = type === 'Query';
    const own = owners(type).map((owner) => `${owner}.${name}`);
    const supplied = [
      ...('user' in args ? own.map((field) => `${field}(user:)`) : []),
      ...((args.filters ?? []).some((filter) => 'hidden' in filter) ? ['Filter.hidden'] : []),
    ];
    const applying = [...(isRoot && !open.includes(name) ? ofType(type) : []), ...at(...own, ...supplied)];
    const subject = { object: isRoot ? undefined : object, args: { user: 'ann', ...args } };
    const declared = FIELDS[type][name].gives;
    return (
      (declared === 'Query' || ofType(declared).every((rule) => passes(rule, viewer))) &&
      applying.every((rule) => passes(rule, viewer, subject))
    );
  }

  function complete(value, field, path) {
    if (Array.isArray(value)) {
      const kept = value.filter((item) => item === null || Array.isArray(item) || visible(item.node ?? item));
      return kept.map((item, index) => complete(item, field, [...path, index]));
    }
    if (value === null || !field.selections) return value;
    if (value.__typename === 'Query' || visible(value)) return select(value, field.selections, path);
    refused.push(path.join('.'));
    return null;
  }

  function select(object, selected, path) {
    const type = object.__typename;
    const result = {};
    for (const each of selected.filter(({ skipped }) => !skipped)) {
      if (each.on) {
        if (owners(type).includes(each.on)) Object.assign(result, select(object, each.selections, path));
      } else if (each.name === '__typename' || mayCall(type, object, each)) {
        result[each.alias] = complete(object[each.name], each, [...path, each.alias]);
      } else {
        refused.push([...path, each.alias].join('.'));
        result[each.alias] = null;
      }
    }
    return result;
  }

  return { data: select(root, selections, []), refused };
}
