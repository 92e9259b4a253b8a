// Each write, as `[name, what the resolver does, what the model does]`. Both take what reads.ts describes.
// What they give is compared only if the model gives something. The tables always are.
import { raw } from '@mikro-orm/core';
import { GENERATED } from './model.js';

const NEW = { title: 'new', score: 7 };
const CHANGE = { title: 'changed' };
const NEW_LABEL = 'abcdef00-0000-4000-8000-000000000099';

/** For each entity: the model's table, a stored row's key, and a new row for the ORM and for the model. */
const ENTITIES = {
  Folder: ['folder', (a) => a.folder, (a) => ({ org: a.org })],
  Note: [
    'note',
    (a) => a.note,
    (a) => ({ owner: a.owner, folder: a.anyFolder }),
    (a) => ({ owner: a.owner, folder_id: a.anyFolder }),
  ],
  Label: [
    'label',
    (a) => a.label,
    (a) => ({ id: NEW_LABEL, stamp: { by: a.owner, org: a.org } }),
    (a) => ({ id: NEW_LABEL, stamp_by: a.owner, stamp_org: a.org }),
  ],
  Cover: ['cover', (a) => a.cover, (a) => ({ note: a.limit + 6 }), (a) => ({ note_id: a.limit + 6 })],
  Slot: ['slot', (a) => a.slot, (a) => ({ shelf: 'c', place: 1, owner: a.owner })],
  Cat: ['pet', (a) => a.cat, (a) => ({ kind: 'cat', owner: a.owner })],
  Pet: ['pet', (a) => a.pet],
};

const BY_ENTITY = Object.entries(ENTITIES).flatMap(([entity, [table, key, data, row = data]]) => {
  const reference = (c) => c.em.getReference(c[entity], key(c));
  const where = (c) =>
    ({ Slot: { shelf: c.slot[0], place: c.slot[1] }, Cover: { note: c.cover } })[entity] ?? key(c);
  const stored = (m) => m.model.stored(table, key(m));
  const scoring = (m) =>
    m.model.visible(table, (each) => each.score === m.score && (entity !== 'Cat' || each.kind === 'cat'));
  const insert = (m) => m.model.insert(table, { ...NEW, ...row(m) });
  return [
    ...(data
      ? [
          ['create', (c) => c.em.create(c[entity], { ...NEW, ...data(c) }), insert],
          ['insert', (c) => c.em.insert(c[entity], { ...NEW, ...data(c) }), insert],
        ]
      : []),
    [
      'a change to a reference',
      (c) => Object.assign(reference(c), CHANGE),
      (m) => void m.model.update(table, stored(m), CHANGE),
    ],
    // MikroORM also updates the loaded rows that are in a removed folder, which is another write.
    [
      'remove of a reference',
      (c) => c.em.remove(reference(c)),
      (m) => void m.model.delete(table, stored(m)),
      { preloads: entity !== 'Folder' },
    ],
    [
      'nativeUpdate by key',
      (c) => c.em.nativeUpdate(c[entity], where(c), CHANGE),
      (m) => m.model.update(table, stored(m), CHANGE),
    ],
    [
      'nativeUpdate by a condition',
      (c) => c.em.nativeUpdate(c[entity], { score: c.score }, CHANGE),
      (m) => m.model.update(table, scoring(m), CHANGE),
    ],
    [
      'nativeDelete by key',
      (c) => c.em.nativeDelete(c[entity], where(c)),
      (m) => m.model.delete(table, stored(m)),
    ],
    [
      'nativeDelete by a condition',
      (c) => c.em.nativeDelete(entity, { score: c.score }),
      (m) => m.model.delete(table, scoring(m)),
    ],
  ].map(([name, ...rest]) => [`${name}, of ${entity}`, ...rest]);
});

const note = (c, options) => c.em.findOneOrFail(c.Note, c.note, options);
const label = (c) => c.em.getReference(c.Label, c.anyLabel);
const found = (m) => m.model.findOrFail('note', m.note);

const FLUSHES = [
  [
    'giving a row away',
    async (c) => c.em.assign(await note(c), { owner: c.owner, ...CHANGE }),
    (m) => void m.model.update('note', found(m), { owner: m.owner, ...CHANGE }),
  ],
  [
    'taking a row',
    (c) => Object.assign(c.em.getReference(c.Note, c.note), { owner: c.owner, ...CHANGE }),
    (m) => void m.model.update('note', m.model.stored('note', m.note), { owner: m.owner, ...CHANGE }),
  ],
  [
    'moving a row',
    async (c) => c.em.assign(await note(c), { folder: c.anyFolder, ...CHANGE }),
    (m) => void m.model.update('note', found(m), { folder_id: m.anyFolder, ...CHANGE }),
  ],
  [
    'a change inside an embeddable',
    async (c) => {
      const row = await c.em.findOneOrFail(c.Label, c.label);
      row.stamp.by = c.owner;
      row.title = CHANGE.title;
    },
    (m) =>
      void m.model.update('label', m.model.findOrFail('label', m.label), { stamp_by: m.owner, ...CHANGE }),
  ],
  [
    'a change to many rows',
    async (c) => (await c.em.findAll(c.Note)).forEach((row) => Object.assign(row, CHANGE)),
    (m) => void m.model.update('note', m.model.visible('note'), CHANGE),
  ],
  [
    'remove of many rows',
    async (c) => c.em.remove(await c.em.find(c.Pet, { owner: c.owner })),
    (m) =>
      void m.model.delete(
        'pet',
        m.model.visible('pet', (pet) => pet.owner === m.owner),
      ),
  ],
  [
    'a refusal that the resolver catches',
    (c) =>
      c.em
        .remove(c.em.getReference(c.Cat, c.cat))
        .flush()
        .catch(() => {}),
    (m) => void m.model.delete('pet', m.model.stored('pet', m.cat)),
  ],
  [
    'a flush of a fork, in a savepoint',
    (c) =>
      c.em.fork().transactional((em) => em.create(c.Slot, { ...NEW, shelf: 'c', place: 1, owner: c.owner })),
    (m) => m.model.insert('slot', { ...NEW, shelf: 'c', place: 1, owner: m.owner }),
  ],
  [
    'create with a cascade',
    (c) => c.em.create(c.Folder, { ...NEW, org: c.org, notes: [{ ...NEW, owner: c.owner }] }),
    (m) => {
      m.model.insert('folder', { ...NEW, org: m.org });
      m.model.insert('note', { ...NEW, owner: m.owner, folder_id: GENERATED });
    },
  ],
  [
    'a link to a row that this transaction made',
    async (c) => {
      await c.unguarded(() => c.em.insert(c.Folder, { ...NEW, id: 60, org: 'elsewhere' }));
      c.em.create(c.Note, { ...NEW, owner: c.owner, folder: 60 });
    },
    (m) => {
      m.model.insertUnguarded('folder', { ...NEW, id: 60, org: 'elsewhere' });
      m.model.insert('note', { ...NEW, owner: m.owner, folder_id: 60 });
    },
  ],
];

/** `[name, a pin's links for the ORM, the same for the model]`. Pins have no rules of their own. */
const PIN_LINKS = [
  ['a to-one', (a) => ({ note: a.anyNote }), (a) => ({ note_id: a.anyNote })],
  ['a mapToPk', (a) => ({ folder: a.anyFolder }), (a) => ({ folder_id: a.anyFolder })],
  ['a composite key', (a) => ({ slot: a.slot }), (a) => ({ slot_shelf: a.slot[0], slot_place: a.slot[1] })],
  ['a base', (a) => ({ pet: a.pet }), (a) => ({ pet_id: a.pet })],
].flatMap(([name, links, columns]) => {
  const data = (c) => ({ ...NEW, note: c.note, ...links(c) });
  const insert = (m) => m.model.insert('pin', { ...NEW, note_id: m.note, ...columns(m) });
  const update = (m) => m.model.update('pin', m.model.stored('pin', m.pin), columns(m));
  return [
    ['create', (c) => c.em.create(c.Pin, data(c)), insert],
    ['insert', (c) => c.em.insert(c.Pin, data(c)), insert],
    [
      'assign',
      async (c) => c.em.assign(await c.em.findOneOrFail(c.Pin, c.pin), links(c)),
      (m) => void update(m),
    ],
    ['nativeUpdate', (c) => c.em.nativeUpdate(c.Pin, c.pin, links(c)), update],
  ].map(([method, ...rest]) => [`${method} of a link by ${name}`, ...rest]);
});

const visibleLabels = (m) => m.model.labelIdsOf(found(m).id).filter((id) => m.model.find('label', id));
const COLLECTIONS = [
  [
    'add to a many-to-many',
    async (c) => (await note(c, { populate: ['labels'] })).labels.add(c.em.getReference(c.Label, c.newLabel)),
    (m) => m.model.relabel(found(m).id, [m.newLabel]),
  ],
  [
    'add to a many-to-many that is not loaded',
    async (c) => (await note(c)).labels.add(c.em.getReference(c.Label, c.newLabel)),
    (m) => m.model.relabel(found(m).id, [m.newLabel]),
  ],
  [
    'add to its inverse side',
    async (c) =>
      (await c.em.findOneOrFail(c.Label, c.newLabel, { populate: ['notes'] })).notes.add(
        await note(c, { populate: ['labels'] }),
      ),
    (m) => m.model.relabel(found(m).id, [m.model.findOrFail('label', m.newLabel).id]),
  ],
  [
    'remove from a many-to-many',
    async (c) => (await note(c, { populate: ['labels'] })).labels.remove(label(c)),
    (m) =>
      m.model.relabel(
        m.note,
        [],
        visibleLabels(m).filter((id) => id === m.anyLabel),
      ),
  ],
  [
    'set of a many-to-many',
    async (c) =>
      (await note(c, { populate: ['labels'] })).labels.set([c.em.getReference(c.Label, c.newLabel)]),
    (m) => m.model.relabel(found(m).id, [m.newLabel], visibleLabels(m)),
  ],
  [
    'create with a many-to-many',
    (c) => c.em.create(c.Note, { ...NEW, owner: c.viewer?.id ?? 'nobody', labels: [c.anyLabel] }),
    (m) => {
      m.model.findOrFail('label', m.anyLabel);
      m.model.insert('note', { ...NEW, owner: m.model.viewer.id });
      m.model.relabel(GENERATED, [m.anyLabel]);
    },
  ],
  [
    'add to a to-many',
    async (c) =>
      (await c.em.findOneOrFail(c.Folder, c.folder, { populate: ['notes'] })).notes.add(
        Object.assign(await note(c), CHANGE),
      ),
    (m) =>
      void m.model.update('note', found(m), {
        folder_id: m.model.findOrFail('folder', m.folder).id,
        ...CHANGE,
      }),
  ],
  [
    'remove from a to-many',
    async (c) =>
      (await c.em.findOneOrFail(c.Folder, c.folder, { populate: ['notes'] })).notes.remove(
        (row) => row.owner === c.owner,
      ),
    (m) => {
      const { id } = m.model.findOrFail('folder', m.folder);
      m.model.update(
        'note',
        m.model.visible('note', (row) => row.folder_id === id && row.owner === m.owner),
        { folder_id: undefined },
      );
    },
  ],
  [
    'set of a to-many',
    async (c) => (await c.em.findOneOrFail(c.Folder, c.folder, { populate: ['pets'] })).pets.set([]),
    (m) => {
      const { id } = m.model.findOrFail('folder', m.folder);
      m.model.update(
        'pet',
        m.model.visible('pet', (row) => row.folder_id === id),
        { folder_id: undefined },
      );
    },
  ],
];

const twoCats = (a) => [a.owner, 'ann'].map((owner) => ({ ...NEW, kind: 'cat', owner }));
const slotAt = (a, [shelf, place]) => ({ ...NEW, shelf, place, owner: a.owner });
const NATIVE = [
  ['insertMany', (c) => c.em.insertMany(c.Cat, twoCats(c)), (m) => m.model.insert('pet', ...twoCats(m))],
  [
    'insertMany of links',
    (c) =>
      c.em.insertMany(
        c.Pin,
        [c.note, c.anyNote].map((id) => ({ ...NEW, note: id })),
      ),
    (m) => m.model.insert('pin', ...[m.note, m.anyNote].map((note_id) => ({ ...NEW, note_id }))),
  ],
  [
    'nativeUpdate with a raw value',
    (c) => c.em.nativeUpdate(c.Note, { owner: c.owner }, { score: raw(c.sql('[score] * 0 + 7')) }),
    (m) =>
      m.model.update(
        'note',
        m.model.visible('note', (row) => row.owner === m.owner),
        { score: 7 },
      ),
  ],
  [
    'nativeUpdate with a raw or',
    (c) =>
      c.em.nativeUpdate(
        c.Slot,
        { [raw(c.sql('[score] = ? or [score] = ?'), [c.score, c.other])]: [] },
        CHANGE,
      ),
    (m) =>
      m.model.update(
        'slot',
        m.model.visible('slot', (row) => [m.score, m.other].includes(row.score)),
        CHANGE,
      ),
  ],
  [
    'nativeUpdate that gives rows away',
    (c) => c.em.nativeUpdate(c.Slot, {}, { owner: c.owner, ...CHANGE }),
    (m) => m.model.update('slot', m.model.visible('slot'), { owner: m.owner, ...CHANGE }),
  ],
  [
    'nativeUpdate that moves a row',
    (c) => c.em.nativeUpdate(c.Note, c.note, { folder: c.anyFolder }),
    (m) => m.model.update('note', m.model.stored('note', m.note), { folder_id: m.anyFolder }),
  ],
  [
    'nativeUpdate across a relation',
    (c) => c.em.nativeUpdate(c.Pin, { note: { owner: c.owner } }, CHANGE),
    (m) =>
      m.model.update(
        'pin',
        m.model.visible('pin', (pin) => m.model.find('note', pin.note_id)?.owner === m.owner),
        CHANGE,
      ),
  ],
  [
    'nativeDelete across a relation',
    (c) => c.em.nativeDelete(c.Pet, { folder: { org: c.org } }),
    (m) =>
      m.model.delete(
        'pet',
        m.model.visible('pet', (pet) => m.model.find('folder', pet.folder_id)?.org === m.org),
      ),
  ],
  [
    'upsert',
    (c) => c.em.upsert(c.Note, { ...NEW, id: c.anyNote, owner: c.owner }),
    (m) => m.model.upsert('note', m.anyNote, { ...NEW, id: m.anyNote, owner: m.owner }),
  ],
  [
    'upsert by a uuid',
    (c) => c.em.upsert(c.Label, { ...NEW, id: c.anyLabel, stamp: { by: c.owner, org: c.org } }),
    (m) =>
      m.model.upsert('label', m.anyLabel, { ...NEW, id: m.anyLabel, stamp_by: m.owner, stamp_org: m.org }),
  ],
  [
    'upsert of a subclass',
    (c) => c.em.upsert(c.Cat, { ...NEW, id: c.cat, kind: 'cat', owner: c.owner }),
    (m) => m.model.upsert('pet', m.cat, { ...NEW, owner: m.owner }),
  ],
  [
    'upsert of a link',
    (c) => c.em.upsert(c.Pin, { ...NEW, id: c.pin, note: c.anyNote }),
    (m) => m.model.upsert('pin', m.pin, { ...NEW, note_id: m.anyNote }),
  ],
  [
    'upsertMany by a composite key',
    (c) => c.em.upsertMany(c.Slot, [slotAt(c, c.slot), slotAt(c, ['c', 1])]),
    (m) => [m.slot, ['c', 1]].forEach((key) => m.model.upsert('slot', key, slotAt(m, key))),
  ],
];

const updateNote = (m) => void m.model.update('note', m.model.stored('note', m.note), CHANGE);
const BUILDERS = [
  [
    "a builder's update",
    (c) => c.em.qb(c.Note).update(CHANGE).where({ id: c.note }).execute(),
    (m) => m.model.needsEveryRow() && updateNote(m),
  ],
  [
    "a builder's update, by the table's name",
    (c) =>
      c.em
        .qb(c.table('note'))
        .update({ [c.column('title')]: CHANGE.title })
        .where({ [c.column('id')]: c.note })
        .execute(),
    (m) => m.model.needsEveryRow() && updateNote(m),
  ],
  [
    "a builder's delete, through a base",
    (c) => c.em.qb(c.Pet).delete().where({ id: c.cat }).execute(),
    (m) => void m.model.needsEveryRow().delete('pet', m.model.stored('pet', m.cat)),
  ],
  [
    "a builder's insert that merges",
    (c) => c.em.qb(c.Slot).insert(slotAt(c, c.slot)).onConflict(['shelf', 'place']).merge().execute(),
    (m) => m.model.needsEveryRow().upsert('slot', m.slot, slotAt(m, m.slot)),
  ],
  [
    "a builder's insert of a link",
    (c) =>
      c.em
        .qb(c.Pin)
        .insert({ ...NEW, note: c.anyNote })
        .execute(),
    (m) => m.model.insert('pin', { ...NEW, note_id: m.anyNote }),
  ],
  [
    "a builder's delete of open rows, across a relation",
    (c) =>
      c.em
        .qb(c.Pin)
        .delete()
        .where({ note: { owner: c.owner } })
        .execute(),
    (m) =>
      void m.model.delete(
        'pin',
        m.model.visible('pin', (pin) => m.model.find('note', pin.note_id)?.owner === m.owner),
      ),
  ],
  [
    'an update by em.execute',
    (c) => c.em.execute(c.sql('update {note} set [title] = ? where [id] = ?'), [CHANGE.title, c.note]),
    (m) => m.model.needsEveryRow() && updateNote(m),
  ],
  [
    'a delete by knex',
    (c) => c.em.getKnex()(c.table('pet')).where(c.column('id'), c.cat).delete(),
    (m) => m.model.needsEveryRow().delete('pet', m.model.stored('pet', m.cat)),
  ],
];

export const WRITES = [...BY_ENTITY, ...FLUSHES, ...PIN_LINKS, ...COLLECTIONS, ...NATIVE, ...BUILDERS];
