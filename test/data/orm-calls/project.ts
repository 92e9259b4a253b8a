// One small project, declared in each form that MikroORM takes.
import { defineEntity, Embeddable, Embedded, Entity, EntitySchema, ManyToMany } from '@mikro-orm/core';
import { ManyToOne, MetadataStorage, OneToMany, OneToOne, PrimaryKey, Property } from '@mikro-orm/core';

/** `style` declares the entities, and `base` is what their `extends` holds. */
const STYLES = [
  { style: 'decorators', base: 'class' },
  { style: 'defineEntity', base: 'object' },
  { style: 'EntitySchema', base: 'name' },
  { style: 'EntitySchema with a class', base: 'class' },
  { style: 'EntitySchema', base: 'object' },
  { style: 'defineEntity', base: 'name' },
  { style: 'EntitySchema with a class', base: 'object' },
  { style: 'EntitySchema with a class', base: 'name' },
];

/** Forms 0 to 7 have each style, and each value of each choice. Forms 0 to 191 have every combination. */
export function formAt(index) {
  const round = Math.floor(index / STYLES.length);
  const choose = (choices, turn) => choices[turn % choices.length];
  return {
    ...choose(STYLES, index),
    guardedPet: choose(['Pet', 'Cat'], index + round),
    names: choose(['default', 'custom'], (index >> 1) + (round >> 1)),
    ref: choose([true, false], index + (index >> 2) + (round >> 2)),
    pivot: choose(['table', 'entity', 'entity with rules'], index + (round >> 3)),
  };
}

/** What a form calls the model's tables and columns. */
export function namesOf({ names }) {
  return names === 'custom'
    ? { table: (name) => `App_${name}s`, column: (name) => `x_${name}` }
    : { table: (name) => name, column: (name) => name };
}

export function typeDefsOf({ guardedPet, pivot }) {
  const or = (...rules) => `anyOf: [${rules.map((rule) => `{ ${rule} }`)}, { requires: ADMIN }]`;
  const writes = 'on: [CREATE, UPDATE, DELETE]';
  return `
    type Query { run: String @public }
    type Mutation { run: String @public }
    type Folder @auth(${or('tenant: "org"')}) @auth(${or('tenant: "org", requires: ADMIN')}, ${writes}) { title: String }
    type Note
      @auth(${or('owner: "owner"', 'tenant: "folder.org", requires: ADMIN')}, on: [READ])
      @auth(${or('owner: "owner"')}, ${writes}) { title: String }
    type Label
      @auth(${or('owner: "stamp.by"', 'tenant: "stamp.org"')}, on: [READ])
      @auth(${or('owner: "stamp.by"')}, ${writes}) { title: String }
    type Cover @auth(${or('owner: "note.owner"')}) { title: String }
    type Owned @auth(${or('owner: "owner"')}) { title: String }
    type ${guardedPet} @auth(${or('owner: "owner"')}) { title: String }
    ${pivot === 'entity with rules' ? `type NoteLabel @auth(${or('owner: "label.stamp.by"')}, ${writes}) { note: Note }` : ''}
  `;
}

/** Each entity's options, after its base's. A relation's `to` names its target. */
function describeEntities(form) {
  const { table, column } = namesOf(form);
  const ifCustom = (options) => (form.names === 'custom' ? options : {});
  const stored = (name, properties, more) => ({
    ...ifCustom({ tableName: table(name) }),
    ...more,
    properties,
  });
  const scalar = (type, name, more) => ({ type, ...ifCustom({ fieldName: column(name) }), ...more });
  const relation = (kind, to, columns, more) => ({
    kind,
    to,
    ...ifCustom({ fieldNames: columns.map(column) }),
    ...(form.ref && !more.mapToPk && { ref: true }),
    ...more,
  });
  const one = (to, name, more = {}) => relation('m:1', to, [name], more);
  const many = (to, mappedBy) => ({ kind: '1:m', to, mappedBy });
  const primary = true;
  const nullable = true;
  const id = scalar('integer', 'id', { primary });
  const owner = scalar('string', 'owner');
  const pivot =
    form.pivot === 'table'
      ? ifCustom({
          pivotTable: table('note_labels'),
          joinColumn: column('note_id'),
          inverseJoinColumn: column('label_id'),
        })
      : { through: 'NoteLabel' };
  return {
    Stamp: { embeddable: true, properties: { by: { type: 'string' }, org: { type: 'string' } } },
    Titled: {
      abstract: true,
      properties: { title: scalar('string', 'title'), score: scalar('integer', 'score') },
    },
    Owned: { abstract: true, base: 'Titled', properties: { owner } },
    Folder: stored(
      'folder',
      { id, org: scalar('string', 'org'), notes: many('Note', 'folder'), pets: many('Pet', 'folder') },
      { base: 'Titled' },
    ),
    Note: stored(
      'note',
      {
        id,
        owner,
        folder: one('Folder', 'folder_id', { nullable }),
        labels: { kind: 'm:n', to: 'Label', owner: true, inversedBy: 'notes', ...pivot },
        cover: { kind: '1:1', to: 'Cover', mappedBy: 'note', nullable, ...(form.ref && { ref: true }) },
        pins: many('Pin', 'note'),
      },
      { base: 'Titled' },
    ),
    Label: stored(
      'label',
      {
        id: scalar('uuid', 'id', { primary }),
        stamp: { kind: 'embedded', to: 'Stamp', ...ifCustom({ prefix: column('stamp_') }) },
        notes: { kind: 'm:n', to: 'Note', mappedBy: 'labels' },
      },
      { base: 'Titled' },
    ),
    ...(form.pivot !== 'table' && {
      NoteLabel: {
        tableName: table('note_labels'),
        properties: {
          note: one('Note', 'note_id', { primary, deleteRule: 'cascade' }),
          label: one('Label', 'label_id', { primary, deleteRule: 'cascade' }),
        },
      },
    }),
    Cover: stored(
      'cover',
      { note: relation('1:1', 'Note', ['note_id'], { primary, owner: true, deleteRule: 'cascade' }) },
      { base: 'Titled' },
    ),
    Slot: stored(
      'slot',
      { shelf: scalar('string', 'shelf', { primary }), place: scalar('integer', 'place', { primary }) },
      { base: 'Owned' },
    ),
    Pet: stored(
      'pet',
      { id, owner, kind: scalar('string', 'kind'), folder: one('Folder', 'folder_id', { nullable }) },
      // Abstract, since MikroORM's join to a base that has a discriminator value of its own leaves out its subclasses.
      { base: 'Titled', abstract: true, discriminatorColumn: 'kind' },
    ),
    Cat: { base: 'Pet', discriminatorValue: 'cat', properties: {} },
    Dog: { base: 'Pet', discriminatorValue: 'dog', properties: {} },
    // It has no rules of its own.
    Pin: stored(
      'pin',
      {
        id,
        note: one('Note', 'note_id'),
        folder: one('Folder', 'folder_id', { nullable, mapToPk: true }),
        pet: one('Pet', 'pet_id', { nullable }),
        slot: relation('m:1', 'Slot', ['slot_shelf', 'slot_place'], { nullable, deleteRule: 'restrict' }),
      },
      { base: 'Titled' },
    ),
  };
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

const DECORATORS = {
  'm:1': ManyToOne,
  '1:m': OneToMany,
  '1:1': OneToOne,
  'm:n': ManyToMany,
  embedded: Embedded,
};
const BUILDERS = { 'm:1': 'manyToOne', '1:m': 'oneToMany', '1:1': 'oneToOne', 'm:n': 'manyToMany' };

function withDecorators(Class, { embeddable, properties, ...options }) {
  for (const [name, { kind, ...property }] of Object.entries(properties))
    (DECORATORS[kind] ?? (property.primary ? PrimaryKey : Property))(property)(Class.prototype, name);
  (embeddable ? Embeddable : Entity)(options)(Class);
  return Class;
}

function withBuilders({ properties, ...options }) {
  const chain = (p, { kind, entity, type, ...calls }) =>
    Object.entries(calls).reduce(
      (builder, [method, value]) => builder[method](...[value].flat()),
      kind ? p[BUILDERS[kind] ?? kind](entity()) : p[type](),
    );
  return defineEntity({
    ...options,
    properties: (p) => mapValues(properties, (each) => (each.kind ? () => chain(p, each) : chain(p, each))),
  });
}

/** `entities` is for the configuration. `byName` has what a resolver would import: a class, or else a schema. */
export function entitiesOf(form) {
  // Decorators keep what they learn by the class's name, and each form uses the same names.
  MetadataStorage.clear();
  const hasClasses = form.style === 'decorators' || form.style === 'EntitySchema with a class';
  const classes = {};
  const declared = {};
  const byName = hasClasses ? classes : declared;
  for (const [name, { base, ...described }] of Object.entries(describeEntities(form))) {
    const Class = (base ? { [name]: class extends classes[base] {} } : { [name]: class {} })[name];
    classes[name] = Object.defineProperty(Class, 'name', { value: name });
    const properties = mapValues(described.properties, ({ to, through, ...property }) => ({
      ...property,
      ...(to && { entity: () => byName[to] }),
      ...(through && { pivotEntity: () => byName[through] }),
    }));
    const options = {
      ...described,
      ...(hasClasses ? { class: Class } : { name }),
      ...(base && { extends: { name: base, class: classes[base], object: declared[base] }[form.base] }),
      properties,
    };
    if (form.style === 'decorators') declared[name] = withDecorators(Class, { ...described, properties });
    else declared[name] = form.style === 'defineEntity' ? withBuilders(options) : new EntitySchema(options);
  }
  return { entities: Object.values(declared), byName };
}
