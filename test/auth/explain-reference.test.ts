import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { getNamedType, isAbstractType, parse, print, TypeInfo, visit, visitWithTypeInfo } from 'graphql';
import { listen } from '../support/server.js';
import { FIELDS, generator, POLICIES, ROLES } from './reference/world.js';

const ROW_TYPES = ['Post', 'Note', 'Tag'];

/** Gives each row an id, by which a result shows which rows it holds. */
function numberRows(value, rows = new Map(), seen = new Set()) {
  if (typeof value !== 'object' || value === null || seen.has(value)) return rows;
  seen.add(value);
  if (ROW_TYPES.includes(value.__typename)) rows.set((value.id = `row ${rows.size}`), value);
  for (const member of Object.values(value)) numberRows(member, rows, seen);
  return rows;
}

/** Asks each object for its type, and each row for its id. */
function withIds(text, schema) {
  const info = new TypeInfo(schema);
  const leave = (node) => {
    if (!node.selectionSet) return undefined;
    const type = getNamedType(info.getType());
    const members = (isAbstractType(type) ? schema.getPossibleTypes(type) : [type]).map(({ name }) => name);
    const ids = members.filter((name) => ROW_TYPES.includes(name)).map((name) => `... on ${name} { id }`);
    const { selections } = parse(`{ __typename ${ids.join(' ')} }`).definitions[0].selectionSet;
    return {
      ...node,
      selectionSet: { ...node.selectionSet, selections: [...node.selectionSet.selections, ...selections] },
    };
  };
  return print(visit(parse(text), visitWithTypeInfo(info, { Field: { leave } })));
}

function selects(filter, row) {
  if (typeof filter === 'boolean') return filter;
  if (filter.and) return filter.and.every((part) => selects(part, row));
  if (filter.or) return filter.or.some((part) => selects(part, row));
  const values = filter.path
    .split('.')
    .reduce((each, step) => each.flatMap((one) => one?.[step] ?? []), [row]);
  return values.some((value) => filter.in.includes(String(value.id ?? value)));
}

function hintsFor({ oneIn }) {
  const places = [
    'type Query',
    'interface Node',
    'union Found',
    ...['Page', 'Edge', ...ROW_TYPES].map((name) => `type ${name}`),
  ];
  return places
    .filter(() => !oneIn(12))
    .map(
      (place, at) =>
        `extend ${place} @cacheControl(maxAge: ${oneIn(2) ? 60 : 10 + at}${oneIn(12) ? ', scope: PRIVATE' : ''})`,
    );
}

test('explain agrees with what execution then does', async () => {
  const seen = {
    allowed: 0,
    refused: 0,
    depends: 0,
    refusedWhole: 0,
    rowsLeftOut: 0,
    costs: 0,
    policies: 0,
    confined: 0,
  };

  /** Follows a result and the data behind it, and gives the explained fields that were reached. */
  function compareFields({ fields }, { data, errors = [] }, root, rows) {
    const refusals = new Set(errors.map(({ path }) => path.join('.')));
    const reached = new Set();
    const byPlace = new Map(fields.map((one) => [`${one.path} ${one.coordinate.split('.')[0]}`, one]));
    function follow(result, parent, name, path) {
      if (Array.isArray(result))
        return result.forEach((item, at) => follow(item, parent, name, [...path, at]));
      if (typeof result !== 'object' || result === null) return;
      const type = result.__typename ?? 'Query';
      const object = type === 'Query' ? root : type === 'Page' ? parent[name] : rows.get(result.id);
      for (const [key, value] of Object.entries(result).filter(([, value]) => value !== type)) {
        const keys = [...path.filter((step) => typeof step === 'string'), key].join();
        const entry = byPlace.get(`${keys} ${type}`);
        const place = [...path, key].join('.');
        if (!entry) throw new Error(`${place} is not explained.`);
        const { verdict, coordinate, rowFilter = true, rules } = entry;
        reached.add(entry);
        seen[verdict]++;
        if (verdict === (refusals.has(place) ? 'allowed' : 'refused'))
          throw new Error(`${place} is not ${verdict}.`);

        const field = coordinate.split('.')[1];
        const hasPolicy = rules.some(({ text }) => text.includes('policy'));
        if (value && object && ['post', 'any', 'notes', 'grid', 'found', 'edges'].includes(field)) {
          const offered = [object[field]].flat(2).filter(Boolean);
          const selected = offered.filter((row) => selects(rowFilter, row.node ?? row)).map(({ id }) => id);
          const returned = [value]
            .flat(2)
            .filter(Boolean)
            .map(({ id }) => id);
          // A policy may leave out more.
          if (hasPolicy) expect([place, selected]).toEqual([place, expect.arrayContaining(returned)]);
          else expect([place, returned]).toEqual([place, selected]);
          seen.rowsLeftOut += offered.length - selected.length;
        }
        follow(value, object, field, [...path, key]);
      }
    }
    follow(data, undefined, undefined, []);
    return reached;
  }

  function compareCache({ cache, fields }, header, reached) {
    const [, maxAge = 0, scope] = /^max-age=(\d+), (\w+)/.exec(header) ?? [];
    // It is the strictest that the operation can have. A union's guarded member may not be among its rows.
    if (reached.size < fields.length || fields.some(({ coordinate }) => coordinate.endsWith('.found'))) {
      expect(Number(maxAge)).toBeGreaterThanOrEqual(cache.maxAge);
      if (scope === 'private') expect(cache.scope).toBe('PRIVATE');
    } else {
      expect(header).toBe(
        cache.maxAge ? `max-age=${cache.maxAge}, ${cache.scope.toLowerCase()}` : 'no-store',
      );
      if (cache.maxAge) seen.policies++;
    }
  }

  async function agreeOn(numbers) {
    const make = generator((n) => numbers.next().value % n);
    const { typeDefs, rules, root } = make.world();
    const rows = numberRows(root);
    const hasKeys = make.oneIn(4) && !JSON.stringify(rules.Query).includes('args.');
    const hints = hintsFor(make);
    const server = await listen({
      typeDefs: [...typeDefs, ...hints],
      resolvers: {
        Query: Object.fromEntries(Object.keys(FIELDS.Query).map((name) => [name, () => root[name]])),
      },
      roles: ROLES,
      accounts: hasKeys ? {} : undefined,
      policies: POLICIES,
      auth: { default: 'public' },
      limits: { budget: '100000000/1h' },
    });
    for (const { text: plain, variables } of Array.from({ length: 5 }, make.document)) {
      const text = withIds(plain, server.schema);
      for (const person of Array.from({ length: 4 }, () => make.viewer(hasKeys))) {
        const viewer = person && make.oneIn(8) ? { ...person, narrow: true } : person;
        const explanation = await server.explain(text, { viewer, variables });
        // A stored result of a field gives the response the life that it has left.
        await server.cache.clear();
        // No token stands for these, so they have no headers to compare.
        const isDirect = hasKeys || viewer?.narrow;
        const { body, headers } = isDirect
          ? { body: await server.execute(text, { variables, viewer }) }
          : await server.post(text, { variables, viewer });
        try {
          expect(explanation.errors).toEqual([]);
          const { verdict, cost, fields } = explanation;
          if (verdict !== 'depends') expect(body.data === undefined).toBe(verdict === 'refused');
          if (verdict === 'allowed') expect(body.errors).toBeUndefined();
          if (verdict === 'refused') seen.refusedWhole++;
          if (!body.data) continue;
          if (viewer?.narrow || viewer?.keyTenant) seen.confined++;

          const reached = compareFields(explanation, body, root, rows);
          const roots = fields.filter(({ path, verdict }) => path.length === 1 && verdict !== 'refused');
          // A root field that its policy refuses is not charged. A public answer does not say its cost.
          if (body.extensions?.cost && !(body.errors && roots.some((one) => one.verdict === 'depends'))) {
            expect(body.extensions.cost.estimate).toBe(cost);
            expect(roots.reduce((sum, one) => sum + one.cost, 0)).toBe(cost);
            seen.costs++;
          }
          if (headers && !body.errors) compareCache(explanation, headers['cache-control'], reached);
        } catch (error) {
          const given = [...typeDefs, ...hints, text, JSON.stringify({ variables, viewer })];
          throw new Error(`${error.message}\n${given.join('\n')}`, { cause: error });
        }
      }
    }
  }

  const numbers = fc.infiniteStream(fc.noBias(fc.nat()));
  const numRuns = Number(process.env.TEST_SEEDS ?? 24);
  await fc.assert(fc.asyncProperty(numbers, agreeOn), { seed: 3, numRuns, endOnFailure: true });
  expect(Object.entries(seen).filter(([, count]) => count < 15)).toEqual([]);
});
