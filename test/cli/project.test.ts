import { expect, test } from '@jest/globals';
import { dev, project, serve } from '../support/command.js';

const asWindowsSaves = (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`;

test.each(['utf8', 'utf16le'])(
  'byte-order marks and CRLF change nothing, with .env in %s',
  async (encoding) => {
    const folder = project({
      '.env': Buffer.from(asWindowsSaves('FIRST=déjà\nSECOND=file\n'), encoding),
      'schema/mön api.graphql': asWindowsSaves('type Query {\n  values: [String] @public\n}\n'),
      'gatewright.config.ts': asWindowsSaves(`
      const values: unknown[] = [process.env.FIRST, process.env.SECOND];
      export default { resolvers: { Query: { values: () => values } } };`),
    });
    const server = await serve(folder, { SECOND: 'environment' });
    expect((await server.post('{ values }')).body).toEqual({ data: { values: ['déjà', 'environment'] } });
  },
);

test.each(['mts', 'js', 'mjs'])("a .%s configuration shares the server's graphql", async (ending) => {
  const server = await serve(
    project({
      [`gatewright.config.${ending}`]: `
        import { defineConfig } from 'gatewright';
        import { GraphQLError } from 'graphql';
        export default defineConfig({
          typeDefs: 'type Query { a: ID @public }',
          resolvers: { Query: { a: () => { throw new GraphQLError('Not masked'); } } },
        });`,
    }),
  );
  expect((await server.post('{ a }')).body.errors[0].message).toBe('Not masked');
});

test('entities may be classes with decorators', async () => {
  const server = await dev(
    project({
      'gatewright.config.ts': `
        import { Collection, Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/core';
        @Entity()
        class Tag {
          @PrimaryKey({ type: 'integer' }) id!: number;
          @Property({ type: 'text' }) name = 'new';
          @ManyToOne(() => Post) post!: Post;
        }
        @Entity()
        export class Post {
          @PrimaryKey({ type: 'integer' }) id!: number;
          @OneToMany(() => Tag, 'post') tags = new Collection<Tag>(this);
        }
        export default {
          typeDefs: 'type Query { posts: [Post] @public } type Post { tags: [Tag] } type Tag { name: String }',
          resolvers: { Query: { posts: (_, __, { em }) => em.findAll(Post) } },
          entities: [Post, Tag],
          seed: ({ em }) => em.persist(em.create(Tag, { post: new Post() })).flush(),
        };`,
    }),
  );
  const { body } = await server.post('{ posts { tags { name } } }');
  expect(body).toEqual({ data: { posts: [{ tags: [{ name: 'new' }] }] } });
});
