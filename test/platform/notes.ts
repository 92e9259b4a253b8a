import { randomUUID } from 'node:crypto';
import { expect } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { codes, listen } from '../support/server.js';
import { eventually, tempFolder } from '../support/services.js';

export const logged = (server, pattern) => server.logs.filter(({ msg }) => pattern.test(msg));

/** Gives a function that starts one more instance of a project with a limit and a cached count. */
export function notesOn(url) {
  const DATABASE_URL = `sqlite:${tempFolder()}/shared.db`;
  return async () => {
    const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } });
    const project = {
      entities: [Note],
      typeDefs: `
        type Query @public {
          count(variant: Int): Int @cacheControl(maxAge: 600)
          ten(name: String): Int @rateLimit(max: 10, identityArgs: ["name"])
        }
        type Mutation { add: Boolean @public }`,
      resolvers: {
        Query: { count: (_, __, { em }) => em.count(Note) },
        Mutation: { add: (_, __, { em }) => Boolean(em.create(Note, {})) },
      },
    };
    const server = await listen(project, { env: { REDIS_URL: url, DATABASE_URL } });
    return Object.assign(server, {
      add: () => server.execute('mutation { add }'),
      async count(variant = 0) {
        const { headers, body } = await server.post(`{ count(variant: ${variant}) }`);
        return `${headers['x-cache']} ${body.data.count}`;
      },
    });
  };
}

/** How many of 30 racing calls, spread over the servers, pass a limit of ten. */
export async function admitted(servers, name = randomUUID()) {
  const calls = Array.from({ length: 30 }, (_, i) =>
    servers[i % servers.length].execute(`{ ten(name: "${name}") }`),
  );
  return (await Promise.all(calls)).filter((result) => codes(result).length === 0).length;
}

export async function expectShared([a, b]) {
  expect(await admitted([a, b])).toBe(10);
  // An instance that has just found Redis again retires every entry once.
  const [, rows] = (await eventually(async () => (await a.count()) && hit(await b.count()))).split(' ');
  await b.add();
  expect(await a.count()).toBe(`MISS ${Number(rows) + 1}`);
}

const hit = (answer) => answer.startsWith('HIT') && answer;

export const allBack = (servers) =>
  eventually(() => servers.every((server) => logged(server, /Redis is back/).length > 0));
