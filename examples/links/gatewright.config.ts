import { defineConfig } from 'gatewright';
import { Link } from './entities.js';
import { links } from './resolvers/links.js';
import { sessions } from './resolvers/sessions.js';

export default defineConfig({
  strict: true,
  entities: [Link],
  resolvers: {
    Query: sessions.Query,
    Mutation: { ...links.Mutation, ...sessions.Mutation },
  },
  routes(app) {
    app.get<{ Params: { code: string } }>('/r/:code', async (request, reply) => {
      const { data } = await request.execute<{ follow: string }>(
        'mutation ($code: String!) { follow(code: $code) }',
        request.params,
      );
      // A browser would remember a 301, and its next hit would go uncounted.
      return reply.redirect(data.follow, 302);
    });
  },
});
