import SchemaBuilder from '@pothos/core';
import DirectivesPlugin from '@pothos/plugin-directives';
import { work } from './sdl.js';

/** `on` turns a map of directives into an element's options. */
export function pothosSchema(on, options = { plugins: [DirectivesPlugin] }) {
  const builder = new SchemaBuilder(options);
  const Role = builder.enumType('Role', { values: { ADMIN: { value: 'admin' }, USER: { value: 'user' } } });
  const admin = () => on({ auth: { requires: 'admin' } });
  const Priced = builder.interfaceRef('Priced').implement({
    resolveType: () => 'Book',
    fields: (t) => ({
      cost: t.exposeInt('cost', on({ auth: { requires: 'admin', policy: 'audited' } })),
      quote: t.exposeInt('quote', on({ rateLimit: { max: 2, window: '1h' } })),
    }),
  });
  const Secret = builder
    .interfaceRef('Secret')
    .implement({ ...admin(), fields: (t) => ({ code: t.exposeString('code') }) });
  const Safe = builder.objectRef('Safe').implement({ interfaces: [Secret] });
  const Note = builder.objectRef('Note');
  const Book = builder.objectRef('Book').implement({
    ...on({ cacheControl: { maxAge: 30 } }),
    interfaces: [Priced],
    fields: (t) => ({ title: t.exposeString('title'), notes: t.expose('notes', { type: [Note] }) }),
  });
  builder.objectField(Book, 'isbn', (t) => t.string({ ...on({ auth: {} }), resolve: () => '0-14' }));
  Note.implement({
    ...on({ auth: { owner: 'author' } }),
    fields: (t) => ({
      id: t.exposeInt('id'),
      author: t.exposeString('author'),
      book: t.field({ type: Book, resolve: (note) => note.book }),
    }),
  });
  const Shelf = builder.objectRef('Shelf').implement({
    fields: (t) => ({
      visit: t.exposeInt('visit'),
      stock: t.exposeInt('left', on({ cacheControl: { maxAge: 0 } })),
    }),
  });
  const Filter = builder.inputType('Filter', {
    fields: (t) => ({ title: t.string(), below: t.int(admin()) }),
  });

  const root = (t, type, act, directives, args?) =>
    t.field({ type, args, ...on(directives), resolve: (_, { author }, context) => act(context, author) });
  builder.queryType({
    fields: (t) => ({
      books: root(
        t,
        [Book],
        work.books,
        { public: {} },
        {
          filter: t.arg({ type: Filter }),
          drafts: t.arg.boolean(on({ auth: { requires: ['USER'] } })),
        },
      ),
      priced: root(t, [Priced], work.books, { public: {} }),
      notes: root(t, [Note], work.notes, { auth: {} }),
      safe: root(t, Safe, work.safe, { public: {} }),
      shelf: root(t, Shelf, work.shelf, { public: {}, cacheControl: { maxAge: 60 } }),
      whoami: root(
        t,
        'String',
        work.whoami,
        { auth: [{}, { scopes: 'profile' }], rateLimit: { max: 1, window: '1h' } },
        { as: t.arg({ type: Role }) },
      ),
    }),
  });
  builder.mutationType({
    fields: (t) => ({ addNote: root(t, Note, work.addNote, { auth: {} }, { author: t.arg.string() }) }),
  });
  return builder.toSchema();
}
