import jwt from 'jsonwebtoken';
import { codes, SECRET, start } from '../support/server.js';

test.each([undefined, null, ''])(
  'a `sub` of %p does not own an object whose owner is the same',
  async (id) => {
    const server = await start({
      typeDefs: 'type Doc { text: String @auth(owner: "owner") } type Query { doc: Doc @public }',
      resolvers: { Query: { doc: () => ({ owner: id, text: 'secret' }) } },
    });
    const authorization = `Bearer ${jwt.sign(JSON.stringify({ sub: id, exp: 2 ** 32 }), SECRET)}`;
    const result = await server.execute('{ doc { text } }', { headers: { authorization } });
    expect([result.data, codes(result)]).toEqual([{ doc: { text: null } }, ['UNAUTHENTICATED']]);
  },
);
