import { defineConfig } from 'gatewright';
import { Note } from './entities.js';
import { resolvers } from './resolvers.js';

// The schema is read from schema/**/*.graphql.
export default defineConfig({
  // Refuses whatever would only be a warning, such as a field with no resolver.
  strict: true,

  resolvers,
  entities: [Note],

  // Adds signUp, signIn and the rest to the schema. `npx gatewright account --help` makes the first admin.
  accounts: {},

  // `gatewright dev` runs this when the database is empty.
  async seed({ em }) {
    em.create(Note, { text: 'Edit schema/notes.graphql, and the server reloads.', author: 'ann' });
    await em.flush();
  },
});
