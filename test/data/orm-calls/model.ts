// What docs/rows.md promises under `strict`, on plain arrays. It shares nothing with src/.

/** Each table comes after those that it refers to. */
export const COLUMNS = {
  folder: ['id', 'title', 'score', 'org'],
  note: ['id', 'title', 'score', 'owner', 'folder_id'],
  label: ['id', 'title', 'score', 'stamp_by', 'stamp_org'],
  note_labels: ['note_id', 'label_id'],
  cover: ['note_id', 'title', 'score'],
  slot: ['shelf', 'place', 'title', 'score', 'owner'],
  pet: ['id', 'title', 'score', 'owner', 'kind', 'folder_id'],
  pin: ['id', 'title', 'score', 'note_id', 'folder_id', 'pet_id', 'slot_shelf', 'slot_place'],
};
const KEYS = { note_labels: ['note_id', 'label_id'], cover: ['note_id'], slot: ['shelf', 'place'] };

/** From, by these columns, to, and what becomes of the row when its target is deleted. */
const LINKS = [
  ['note', ['folder_id'], 'folder', 'set null'],
  ['note_labels', ['note_id'], 'note', 'cascade'],
  ['note_labels', ['label_id'], 'label', 'cascade'],
  ['cover', ['note_id'], 'note', 'cascade'],
  ['pet', ['folder_id'], 'folder', 'set null'],
  ['pin', ['note_id'], 'note', 'refuse'],
  ['pin', ['folder_id'], 'folder', 'set null'],
  ['pin', ['pet_id'], 'pet', 'set null'],
  ['pin', ['slot_shelf', 'slot_place'], 'slot', 'refuse'],
];

/** Keys that the database generates are no smaller than this. */
export const GENERATED = 100;

/** The rules admit this viewer to every row. */
export const ROOT = { id: 'root', roles: ['ADMIN'] };
export const VIEWERS = [
  { id: 'ann', tenants: { x: ['ADMIN'], y: ['USER'] } },
  { id: 'bob', tenants: { x: ['USER'], z: ['ADMIN'] } },
  { id: 'cy' },
];

const uuid = (n) => `abcdef00-0000-4000-8000-00000000000${n}`;
const USERS = VIEWERS.map(({ id }) => id);
const ORGS = ['x', 'y', 'z'];

/** A row's title is its own, so answers name rows by it. */
export function randomTables({ pick, chance }) {
  const rows = (name, count, make) =>
    Array.from({ length: count }, (_, index) => ({
      title: `${name}${index + 1}`,
      score: pick([0, 1, 2]),
      ...make(index + 1),
    }));
  const maybe = (choices) => (chance(0.85) ? pick(choices) : undefined);
  const folder = rows('folder', 4, (id) => ({ id, org: ORGS[id % 3] }));
  const note = rows('note', 9, (id) => ({ id, owner: USERS[id % 3], folder_id: maybe(folder)?.id }));
  const label = rows('label', 4, (n) => ({ id: uuid(n), stamp_by: USERS[n % 3], stamp_org: pick(ORGS) }));
  const slot = rows('slot', 4, (n) => ({
    shelf: n > 2 ? 'a' : 'b',
    place: (n % 2) + 1,
    owner: USERS[n % 3],
  }));
  const pet = rows('pet', 6, (id) => ({
    id,
    owner: USERS[id % 3],
    kind: id % 2 ? 'cat' : 'dog',
    folder_id: maybe(folder)?.id,
  }));
  const pin = rows('pin', 5, (id) => {
    const { shelf, place } = maybe(slot.slice(1)) ?? {};
    const links = { note_id: pick(note).id, folder_id: maybe(folder)?.id, pet_id: maybe(pet)?.id };
    return { id, ...links, slot_shelf: shelf, slot_place: place };
  });
  const cover = rows('cover', 5, (note_id) => ({ note_id }));
  const note_labels = note.flatMap((each) =>
    label.filter(() => chance(0.4)).map(({ id }) => ({ note_id: each.id, label_id: id })),
  );
  return { folder, note, label, note_labels, cover, slot, pet, pin };
}

/** A call's arguments. Keys are those of stored rows, but `any…` and `newLabel` may be no row's. `note` lacks `newLabel`. */
export function randomArguments({ pick }, tables) {
  const key = (name, ...more) => pick([...tables[name].map(({ id }) => id), ...more]);
  const { shelf, place } = pick(tables.slot);
  const note = key('note');
  const isLinked = ({ id }) =>
    tables.note_labels.some((link) => link.note_id === note && link.label_id === id);
  return {
    folder: key('folder'),
    note,
    newLabel: pick([...tables.label.filter((each) => !isLinked(each)).map(({ id }) => id), uuid(9)]),
    label: key('label'),
    pet: key('pet'),
    pin: key('pin'),
    cat: pick(tables.pet.filter(({ kind }) => kind === 'cat')).id,
    cover: pick(tables.cover).note_id,
    slot: [shelf, place],
    anyFolder: key('folder', 50),
    anyNote: key('note', 50, 51),
    anyLabel: key('label', uuid(9)),
    score: pick([0, 1, 2]),
    other: pick([0, 1, 2]),
    limit: pick([1, 2, 3]),
    owner: pick(USERS),
    org: pick(ORGS),
  };
}

export class Refusal extends Error {}

/** One viewer's transaction. A method throws a Refusal whose message is the error's code. */
export class Model {
  #made = new Set();

  constructor(tables, viewer, form) {
    const copies = Object.entries(tables).map(([name, rows]) => [name, rows.map((row) => ({ ...row }))]);
    this.tables = Object.fromEntries(copies);
    this.viewer = viewer;
    this.form = form;
  }

  /** Whether the rules admit this viewer to the row. All three writes have one rule. */
  may(action, table, row) {
    const { viewer, form } = this;
    const is = (user) => viewer !== undefined && viewer.id === user;
    const isIn = (org) => viewer?.tenants?.[org] !== undefined;
    const runs = (org) => isIn(org) && viewer.tenants[org].includes('ADMIN');
    const reads = action === 'read';
    const rules = {
      folder: () => (reads ? isIn(row.org) : runs(row.org)),
      note: () => is(row.owner) || (reads && runs(this.stored('folder', row.folder_id)?.org)),
      label: () => is(row.stamp_by) || (reads && isIn(row.stamp_org)),
      cover: () => is(this.stored('note', row.note_id).owner),
      slot: () => is(row.owner),
      pet: () => is(row.owner) || (form.guardedPet === 'Cat' && row.kind !== 'cat'),
      pin: () => true,
      note_labels: () =>
        reads ||
        (form.pivot === 'entity with rules'
          ? is(this.stored('label', row.label_id).stamp_by)
          : is(this.stored('note', row.note_id).owner)),
    };
    return viewer === ROOT || rules[table]();
  }

  stored(table, key) {
    const values = [key].flat();
    return this.tables[table].find((row) =>
      (KEYS[table] ?? ['id']).every((name, i) => row[name] === values[i]),
    );
  }

  visible(table, where = () => true) {
    return this.tables[table].filter((row) => this.may('read', table, row) && where(row));
  }

  /** The row, unless it is hidden or missing. */
  find(table, key) {
    const row = this.stored(table, key);
    return row && this.may('read', table, row) ? row : undefined;
  }

  findOrFail(table, key) {
    return this.find(table, key) ?? this.refuse('NOT_FOUND');
  }

  /** The visible rows, with their relations to one another. A hidden to-one is undefined. `links` counts hidden partners too. */
  graph() {
    const copies = (table) => this.visible(table).map((row) => ({ ...row }));
    const [folders, notes, labels, covers, slots, pets, pins] = 'folder note label cover slot pet pin'
      .split(' ')
      .map(copies);
    const byId = (rows, id) => rows.find((row) => row.id === id);
    for (const row of [...notes, ...pets]) row.folder = byId(folders, row.folder_id);
    for (const row of [...covers, ...pins]) row.note = byId(notes, row.note_id);
    for (const note of notes) {
      note.labelIds = this.labelIdsOf(note.id);
      note.links = { labels: note.labelIds.length };
      note.labels = labels.filter(({ id }) => note.labelIds.includes(id));
      note.cover = covers.find((cover) => cover.note === note);
      note.pins = pins.filter((pin) => pin.note === note);
    }
    for (const folder of folders) {
      folder.notes = notes.filter((note) => note.folder === folder);
      folder.pets = pets.filter((pet) => pet.folder === folder);
    }
    for (const label of labels) {
      label.notes = notes.filter((note) => note.labels.includes(label));
      label.links = { notes: this.tables.note_labels.filter((link) => link.label_id === label.id).length };
    }
    for (const pin of pins) {
      pin.folder = byId(folders, pin.folder_id);
      pin.pet = byId(pets, pin.pet_id);
      pin.slot = slots.find(({ shelf, place }) => shelf === pin.slot_shelf && place === pin.slot_place);
    }
    return { folders, notes, labels, covers, slots, pets, pins };
  }

  labelIdsOf(note) {
    return this.tables.note_labels.filter((link) => link.note_id === note).map((link) => link.label_id);
  }

  refuse(code = this.viewer ? 'FORBIDDEN' : 'UNAUTHENTICATED') {
    throw new Refusal(code);
  }

  /** For the project's own SQL text that names a guarded table, and a query builder that writes one. */
  needsEveryRow() {
    if (this.viewer !== ROOT) this.refuse('FORBIDDEN');
    return this;
  }

  #checkLinks(table, row, before = {}) {
    for (const [from, columns, to] of LINKS) {
      const key = columns.map((name) => row[name]);
      const isNew = from === table && key[0] != null && columns.some((name) => row[name] !== before[name]);
      if (isNew && !this.#made.has(this.stored(to, key))) this.findOrFail(to, key);
    }
  }

  #checkWrite(table, row) {
    if (!this.may('write', table, row)) this.refuse();
  }

  /** One statement's rows. Their links are judged first, unless the caller could create no row of the table. */
  insert(table, ...rows) {
    const { guardedPet, pivot } = this.form;
    const isOpenInPart = { pin: true, pet: guardedPet === 'Cat', note_labels: pivot !== 'entity with rules' };
    if (!this.viewer && rows.length > 0 && !isOpenInPart[table]) this.refuse();
    for (const row of rows) this.#checkLinks(table, row);
    for (const row of rows) this.#checkWrite(table, this.insertUnguarded(table, row));
  }

  insertUnguarded(table, given) {
    const row = { id: GENERATED, ...given };
    this.tables[table].push(row);
    this.#made.add(row);
    return row;
  }

  /** Gives the number of rows. */
  update(table, rows, changes) {
    const all = [rows].flat();
    // The stored row comes first, or the error would tell whether a hidden row has that link already.
    for (const row of all) this.#checkWrite(table, row);
    for (const row of all) this.#checkLinks(table, { ...row, ...changes }, row);
    for (const row of all) this.#checkWrite(table, Object.assign(row, changes));
    return all.length;
  }

  upsert(table, key, row) {
    const stored = this.stored(table, key);
    if (stored) this.update(table, stored, row);
    else this.insert(table, row);
  }

  /** Gives the number of rows. */
  delete(table, rows) {
    const all = [rows].flat();
    for (const row of all) this.#checkWrite(table, row);
    for (const [from, columns, to, effect] of LINKS) {
      const refers = (row) =>
        all.includes(
          this.stored(
            to,
            columns.map((name) => row[name]),
          ),
        );
      const referring = to === table ? this.tables[from].filter(refers) : [];
      if (effect === 'refuse' && referring.length > 0) this.refuse('CONFLICT');
      if (effect === 'set null') for (const row of referring) row[columns[0]] = undefined;
      else this.tables[from] = this.tables[from].filter((row) => !referring.includes(row));
    }
    this.tables[table] = this.tables[table].filter((row) => !all.includes(row));
    return all.length;
  }

  /** Adds these labels to a note and removes those. A link that is as asked already is no change. */
  relabel(note, added, removed = []) {
    const has = (label) => this.labelIdsOf(note).includes(label);
    const links = added.filter((label) => !has(label)).map((label_id) => ({ note_id: note, label_id }));
    const gone = removed.filter((label) => has(label) && !added.includes(label));
    this.insert('note_labels', ...links);
    this.delete(
      'note_labels',
      gone.map((label) => this.stored('note_labels', [note, label])),
    );
  }
}
