import { Cascade, Collection, ReferenceKind, Utils, wrap } from '@mikro-orm/core';
import { entityOf, metadataOf, type Em, type Entity } from '../entities.js';

/** What a flush writes: an entity's own columns, or a collection's members. */
export type Change = Entity | Collection<Entity>;

interface Mark {
  readonly isUnguarded: boolean;
  /** The entity as unguarded code left it. */
  readonly left?: object;
}

interface Computer {
  changeSetComputer: { computePayload(entity: Entity): object };
}

/**
 * Tells which unsaved changes `unguarded` made, since a flush may run on either side of it. Assignments are noted
 * as they happen, so concurrent code is told apart. Changes inside a JSON value, an array or an embeddable raise no
 * event, and are found by comparing as `unguarded` begins and ends. What both sides changed counts as guarded.
 */
export class Authorship {
  /** False until the session's first `unguarded`. Until then nothing is watched. */
  isActive = false;
  #open = 0;
  #marks = new Map<Change, Mark>();
  readonly #watched = new WeakSet<object>();

  constructor(
    private readonly ems: readonly Em[],
    private readonly isUnguarded: () => boolean,
  ) {}

  enter(): void {
    this.isActive = true;
    if (this.#open++ === 0) this.#claim(false);
  }

  leave(): void {
    if (--this.#open === 0) this.#claim(true);
  }

  /** For a flush that starts now: whether each known change is unguarded. */
  settle(): ReadonlyMap<Change, boolean> {
    if (this.isActive && this.#open === 0) this.#claim(false);
    return new Map([...this.#marks].map(([change, { isUnguarded }]) => [change, isUnguarded]));
  }

  forget(changes: readonly Change[]): void {
    for (const change of changes) this.#marks.delete(change);
  }

  persisted(entity: Entity): void {
    if (this.isActive && isNew(entity) && !this.#marks.has(entity)) this.#note(entity, this.isUnguarded());
  }

  removed(entity: Entity): void {
    if (this.isActive) for (const one of removedWith(entity)) this.#note(one, this.isUnguarded());
  }

  watch(entity: Entity): void {
    if (!this.isActive) return;
    this.#watchFlag(wrap(entity, true), '__touched', entity);
    for (const value of relatedTo(entity))
      if (value instanceof Collection) this.#watchFlag(value, 'dirty', value);
  }

  #watchFlag(holder: object, flag: string, change: Change): void {
    if (this.#watched.has(holder)) return;
    this.#watched.add(holder);
    let value = Reflect.get(holder, flag) as boolean;
    Object.defineProperty(holder, flag, {
      get: () => value,
      set: (next: boolean) => {
        if ((value = next)) this.#note(change, this.isUnguarded());
      },
    });
  }

  #note(change: Change, isUnguarded: boolean): void {
    const mark = (one: Change) => {
      if (this.#marks.get(one)?.isUnguarded !== false) this.#marks.set(one, { isUnguarded });
    };
    mark(change);
    if (change instanceof Collection) movedBy(change).forEach(mark);
    for (const entity of entitiesIn(change instanceof Collection ? [change] : relatedTo(change)))
      if (isNew(entity) && !this.#marks.has(entity)) this.#note(entity, isUnguarded);
  }

  /** Marks each new change as guarded or as unguarded, and drops the marks of what has been saved. */
  #claim(isUnguarded: boolean): void {
    const earlier = this.#marks;
    this.#marks = new Map();
    for (const em of this.ems) {
      for (const change of this.#unsaved(em)) {
        const mark = earlier.get(change);
        const now = change instanceof Collection ? undefined : em.getComparator().prepareEntity(change);
        const holds = isUnguarded
          ? mark?.isUnguarded !== false
          : mark?.isUnguarded && Utils.equals(mark.left, now);
        this.#marks.set(change, holds ? { isUnguarded: true, left: now } : { isUnguarded: false });
      }
    }
  }

  #unsaved(em: Em): Change[] {
    const unit = em.getUnitOfWork(false);
    const { changeSetComputer: computer } = unit as unknown as Computer;
    const removing = [...unit.getRemoveStack(), ...unit.getOrphanRemoveStack()] as Entity[];
    const changes: Change[] = removing.flatMap((entity) => [...removedWith(entity)]);
    const entities = new Set([...unit.getIdentityMap(), ...unit.getPersistStack()] as Entity[]);
    for (const entity of entities) {
      this.watch(entity);
      if (
        isNew(entity) ||
        wrap(entity, true).isTouched() ||
        Utils.hasObjectKeys(computer.computePayload(entity))
      )
        changes.push(entity);
      const related = relatedTo(entity);
      for (const value of related) if (value instanceof Collection && value.isDirty()) changes.push(value);
      for (const other of entitiesIn(related)) if (isNew(other)) entities.add(other);
    }
    return changes;
  }
}

function isNew(entity: Entity): boolean {
  const wrapped = wrap(entity, true);
  return !wrapped.__managed && wrapped.isInitialized();
}

function relatedTo(entity: Entity): unknown[] {
  return metadataOf(entity).relations.map(({ name }) => entity[name]);
}

function entitiesIn(values: readonly unknown[]): Entity[] {
  return values.flatMap<Entity>((value) =>
    value instanceof Collection ? (value.getItems(false) as Entity[]) : (entityOf(value) ?? []),
  );
}

/** The members that joined or left a one-to-many. It is their rows that change. */
function movedBy(collection: Collection<Entity>): Entity[] {
  if (collection.property.kind !== ReferenceKind.ONE_TO_MANY) return [];
  const before = new Set(collection.getSnapshot());
  const left = [...before].filter((item) => !collection.contains(item, false));
  return [
    ...collection.getItems(false).filter((item) => !before.has(item) && !isNew(item)),
    ...left.flatMap<Entity>((item) => (collection.property.orphanRemoval ? [...removedWith(item)] : item)),
  ];
}

function removedWith(first: Entity): Set<Entity> {
  const removed = new Set([first]);
  for (const entity of removed) {
    for (const { name, orphanRemoval, cascade = [] } of metadataOf(entity).relations) {
      if (orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL))
        for (const other of entitiesIn([entity[name]])) removed.add(other);
    }
  }
  return removed;
}
