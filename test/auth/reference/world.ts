// Generates schemas, data, viewers and documents. `below(n)` gives a whole number under n.
export const ROLES = {
  ADMIN: { includes: ['EDITOR'] },
  EDITOR: { includes: ['USER'], scopes: ['write'] },
  USER: {},
  GUEST: {},
};

export const POLICIES = {
  flagged: ({ object }) => object?.flag,
  notBob: ({ viewer }) => viewer.id !== 'bob',
};

export const INTERFACES = { Post: ['Node'], Note: ['Node'] };

const field = (type, gives = type.replace(/\W/g, '')) => ({ type, gives });
const LINKS = {
  secret: field('String'),
  post: field('Post'),
  notes: field('[Note]'),
  grid: field('[[Tag]]'),
  any: field('Node'),
  found: field('[Found]'),
  page: field('Page', 'Post'),
  query: field('Query'),
};

export const FIELDS = {
  Query: LINKS,
  Post: LINKS,
  Note: LINKS,
  Tag: LINKS,
  Node: { secret: LINKS.secret, post: LINKS.post },
  Found: {},
  Page: { edges: field('[Edge]') },
  Edge: { cursor: field('String'), node: field('Post') },
};

export const MEMBERS = { Node: ['Post', 'Note'], Found: ['Note', 'Tag'] };
const USERS = ['ann', 'bob', '7'];
const TENANTS = ['x', 'y', '1'];
const ARGUMENTS = '(user: ID = "ann" %, filters: [Filter!])';

/** A value as SDL or a document writes it. Upper-case words are enum values. */
const literal = (value) =>
  JSON.stringify(value)
    .replace(/"(\w+)":/g, '$1:')
    .replace(/"([A-Z]+)"/g, '$1');

export function generator(below) {
  const pick = (items) => items[below(items.length)];
  const oneIn = (n) => below(n) === n - 1;
  const upTo = (n, make) => Array.from({ length: below(n + 1) }, make);
  const some = (items) => items.filter(() => oneIn(2));
  const maybe = (n, key, make) => (oneIn(n) ? { [key]: make() } : {});

  function rule(paths, depth = 2) {
    return {
      ...maybe(3, 'requires', () => [pick(Object.keys(ROLES)), ...some(['USER'])]),
      ...maybe(5, 'scopes', () => [pick(['read', 'write']), ...some(['write'])]),
      ...maybe(8, 'mfa', () => oneIn(2)),
      ...maybe(6, 'policy', () => pick(Object.keys(POLICIES))),
      ...maybe(3, 'owner', () => pick(paths.owner)),
      ...maybe(4, 'tenant', () => pick(paths.tenant)),
      ...(depth > 0 && maybe(3, 'anyOf', () => [rule(paths, depth - 1), rule(paths, depth - 1)])),
    };
  }

  function data() {
    const root = { __typename: 'Query' };
    const objects = ['Post', 'Note', 'Tag'].flatMap((__typename) =>
      [0, 1, 2].map(() => ({
        __typename,
        owner: pick([...USERS, 7, { id: 'ann' }, null, undefined]),
        editors: some(USERS),
        org: pick([...TENANTS, 1, null]),
        flag: pick([true, true, false, 'yes', undefined]),
      })),
    );
    const one = (...types) => pick(objects.filter(({ __typename }) => types.includes(__typename)));
    [root, ...objects].forEach((object, index) => {
      const edge = (_, at) => ({ __typename: 'Edge', cursor: `${index}.${at}`, node: one('Post') });
      Object.assign(object, {
        secret: `secret ${index}`,
        post: oneIn(6) ? null : one('Post'),
        notes: upTo(3, () => (oneIn(6) ? null : one('Note'))),
        grid: upTo(2, () => upTo(2, () => one('Tag'))),
        any: one(...MEMBERS.Node),
        found: upTo(3, () => one(...MEMBERS.Found)),
        page: { __typename: 'Page', edges: upTo(3, edge) },
        query: root,
      });
    });
    return root;
  }

  function world() {
    const ofObject = {
      owner: ['owner', 'editors', 'post.owner', 'notes.owner'],
      tenant: ['org', 'post.org'],
    };
    const ofArgs = { owner: ['args.user'], tenant: ['args.filters.org'] };
    const ofBoth = {
      owner: [...ofObject.owner, ...ofArgs.owner],
      tenant: [...ofObject.tenant, ...ofArgs.tenant],
    };
    const rules = {};
    const open = [];
    const guard = (place, odds, paths) => {
      rules[place] = oneIn(odds) ? [rule(paths), ...upTo(oneIn(4) ? 1 : 0, () => rule(paths))] : [];
      return rules[place].map((each) => `@auth(${literal(each).slice(1, -1)})`.replace('()', '')).join(' ');
    };
    function fields(type) {
      const paths = type === 'Query' ? ofArgs : ofBoth;
      const lines = Object.entries(FIELDS[type]).map(([name, { type: gives }]) => {
        const isOpen = type === 'Query' && oneIn(2) && open.push(name);
        const args = ARGUMENTS.replace('%', guard(`${type}.${name}(user:)`, 5, paths));
        return `${name}${args}: ${gives} ${isOpen ? '@public' : guard(`${type}.${name}`, 5, paths)}`;
      });
      return `{\n${lines.join('\n')}\n}`;
    }
    const objectType = (type) =>
      `type ${type} ${INTERFACES[type] ? 'implements Node' : ''} ${guard(type, 3, ofObject)} ${fields(type)}`;
    const extension = (type) => `extend type ${type} ${guard(`extend ${type}`, 5, ofObject)} { id: ID }`;
    const typeDefs = [
      `type Query ${guard('Query', 3, ofArgs)} ${fields('Query')}`,
      `interface Node ${guard('Node', 4, ofObject)} ${fields('Node')}`,
      ...['Post', 'Note', 'Tag'].flatMap((type) => [objectType(type), extension(type)]),
      `input Filter { org: ID, hidden: Boolean = false ${guard('Filter.hidden', 2, ofArgs)} }`,
      'union Found = Note | Tag  type Page { edges: [Edge] }  type Edge { cursor: String, node: Post }',
    ];
    return { typeDefs, rules, open, root: data() };
  }

  function viewer(hasKeys) {
    if (oneIn(6)) return null;
    const roles = () => upTo(2, () => pick(Object.keys(ROLES)));
    const tenants = Object.fromEntries(some(TENANTS).map((id) => [id, roles()]));
    const person = {
      id: pick(USERS),
      roles: roles(),
      scopes: some(['read', 'write']),
      tenants,
      mfa: oneIn(2),
    };
    return hasKeys && !oneIn(4) ? { ...person, keyTenant: pick(TENANTS) } : person;
  }

  /** A document as a tree for the reference, and as text with variables for the server. */
  function document() {
    const [variables, declarations, fragments] = [{}, [], []];
    let count = 0;
    function value(given, type) {
      if (oneIn(2)) return literal(given);
      const name = `v${count++}`;
      variables[name] = given;
      declarations.push(`$${name}: ${type}`);
      return `$${name}`;
    }
    function selection(type, depth) {
      const names = Object.keys(FIELDS[type]);
      const skipped = oneIn(8);
      const [directive, when] = oneIn(2) ? ['skip', skipped] : ['include', !skipped];
      const switched = skipped || oneIn(8) ? `@${directive}(if: ${value(when, 'Boolean!')})` : '';
      if (depth > 0 && (names.length === 0 || oneIn(5))) {
        const on = pick(MEMBERS[type] ?? [type, ...(INTERFACES[type] ?? [])]);
        const { selections, text } = selectionSet(on, depth - 1);
        const name = oneIn(2) && `F${count++}`;
        if (name) fragments.push(`fragment ${name} on ${on} ${text}`);
        return {
          on,
          skipped,
          selections,
          text: name ? `...${name} ${switched}` : `... on ${on} ${switched} ${text}`,
        };
      }
      const alias = `a${count++}`;
      const name = pick(
        depth > 0 ? names : ['__typename', ...names.filter((each) => /secret|cursor/.test(each))],
      );
      const filter = () => ({ org: pick(TENANTS), ...maybe(3, 'hidden', () => pick([true, false, null])) });
      const args = name in LINKS && {
        ...maybe(3, 'user', () => pick([...USERS, null])),
        ...maybe(3, 'filters', () => upTo(2, filter)),
      };
      const written = Object.entries(args).map(
        ([key, given]) => `${key}: ${value(given, key === 'user' ? 'ID' : '[Filter!]')}`,
      );
      const named = FIELDS[type][name]?.type.replace(/\W/g, '');
      const { selections, text = '' } = FIELDS[named] ? selectionSet(named, depth - 1) : {};
      const call = written.length > 0 ? `${name}(${written})` : name;
      return {
        alias,
        name,
        args: args || {},
        skipped,
        selections,
        text: `${alias}: ${call} ${switched} ${text}`,
      };
    }
    function selectionSet(type, depth) {
      const selections = [selection(type, depth), ...upTo(2, () => selection(type, depth))];
      return { selections, text: `{ ${selections.map(({ text }) => text).join(' ')} }` };
    }
    const { selections, text } = selectionSet('Query', 4);
    const head = declarations.length > 0 ? `query (${declarations})` : '';
    return { selections, variables, text: [`${head} ${text}`, ...fragments].join('\n') };
  }

  return { world, viewer, document, oneIn };
}
