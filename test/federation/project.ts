import { composeServices } from '@theguild/federation-composition';
import { parse } from 'graphql';

export const [ann, bob] = ['ann', 'bob'].map((id) => ({ viewer: { id } }));
export const admin = { viewer: { id: 'root', roles: ['ADMIN'] } };

export const link = (imports = '"@key", "@external", "@requires"', more = '') =>
  `extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: [${imports}] ${more})`;

export const entitiesQuery = (selection) =>
  `query ($representations: [_Any!]!) { _entities(representations: $representations) { ${selection} } }`;

/** The entities, with each one's error, as `CODE: message`, in place of its null. */
export async function entities(server, selection, representations, options = {}) {
  const { data, errors = [] } = await server.execute(entitiesQuery(selection), {
    ...options,
    variables: { representations },
  });
  const words = ({ extensions, message }) => `${extensions.code}: ${message}`;
  if (!data) return errors.map(words).join('\n');
  const found = data._entities;
  for (const error of errors) {
    const [, index, ...below] = error.path;
    if (below.length === 0 && found[index] === null) found[index] = words(error);
    else found[index] = { ...found[index], error: words(error) };
  }
  return found;
}

export const of = (__typename, ...keys) =>
  keys.map((key) => (typeof key === 'object' ? { __typename, ...key } : { __typename, id: key }));

export const forbidden = (name) => `FORBIDDEN: You are not allowed to access ${name}.`;

export async function sdlOf(server, options?) {
  const { data, errors } = await server.execute('{ _service { sdl } }', options);
  if (errors) throw new Error(errors[0].message);
  return data._service.sdl;
}

/** Takes each subgraph's SDL, or `{ sdl, url }`, by its name. */
export function compose(subgraphs) {
  const { supergraphSdl, errors } = composeServices(
    Object.entries(subgraphs).map(([name, each]) => ({
      name,
      url: each.url,
      typeDefs: parse(each.sdl ?? each),
    })),
  );
  if (errors) throw new Error(errors.map(({ message }) => message).join('\n'));
  return supergraphSdl;
}
