import { EntityMetadata, EntitySchema, MetadataStorage, Utils, type EntityProperty } from '@mikro-orm/core';
import type { EntityDefinition } from '../entities.js';

/** The names on an entity or embeddable, its bases and its subclasses. Each gives the entity it leads to, if known. */
export type Outline = ReadonlyMap<string, string | undefined>;

function declared(definition: unknown): EntityMetadata | undefined {
  if (definition instanceof EntityMetadata) return definition;
  if (definition instanceof EntitySchema) return definition.meta;
  if (typeof definition !== 'function') return undefined;
  const schema = EntitySchema.REGISTRY.get(definition as never);
  if (schema) return schema.meta;
  const isDecorated = Object.hasOwn(definition, MetadataStorage.PATH_SYMBOL);
  return isDecorated ? MetadataStorage.getMetadataFromDecorator<unknown>(definition) : undefined;
}

/** A name, a schema or a class. */
function targetOf({ kind, entity, type }: EntityProperty): unknown {
  if (kind === undefined || (kind as string) === 'scalar') return undefined;
  return typeof entity === 'function' && !declared(entity) ? (entity as () => unknown)() : (entity ?? type);
}

function nameOf(target: unknown): string | undefined {
  if (typeof target === 'string') return target;
  const meta = declared(target);
  return meta && (meta.className ?? meta.name);
}

function membersOf(prototype: unknown): string[] {
  if (!prototype || prototype === Object.prototype) return [];
  const own = Object.getOwnPropertyNames(prototype).filter((name) => !/^(constructor$|__)/.test(name));
  return [...own, ...membersOf(Object.getPrototypeOf(prototype))];
}

/**
 * The entities by name, read from their definitions alone, since MikroORM's discovery needs a driver. A target that
 * only a metadata provider can tell is unknown, until this is given the entities as they were mapped.
 */
export function outlineEntities(
  definitions: readonly (EntityDefinition | EntityMetadata)[],
): Map<string, Outline> {
  const found = new Map<string, { own: Map<string, string | undefined>; base: string | undefined }>();
  const queue = new Set<unknown>(definitions);
  for (const definition of queue) {
    const meta = declared(definition);
    const name = nameOf(definition);
    if (!meta || !name || found.has(name)) continue;
    const type: unknown = typeof definition === 'function' ? definition : meta.class;
    const own = new Map<string, string | undefined>();
    for (const member of membersOf((type as { prototype?: unknown } | undefined)?.prototype))
      own.set(member, undefined);
    for (const [key, property] of Object.entries<EntityProperty>(meta.properties)) {
      const targets = Utils.asArray(targetOf(property));
      for (const target of targets) queue.add(target);
      // MikroORM finds a many-to-many's own entity too, though it is not listed.
      const pivot: unknown = property.pivotEntity;
      queue.add(typeof pivot === 'function' && !declared(pivot) ? (pivot as () => unknown)() : pivot);
      own.set(key, targets.length === 1 ? nameOf(targets[0]) : undefined);
    }
    const parent: unknown = type && Object.getPrototypeOf(type);
    const base: unknown = declared(parent) ? parent : meta.extends;
    queue.add(base);
    found.set(name, { own, base: nameOf(base) });
  }

  const lineage = (name: string | undefined, seen: string[] = []): string[] =>
    name === undefined || seen.includes(name) ? seen : lineage(found.get(name)?.base, [...seen, name]);
  return new Map(
    [...found.keys()].map((name) => {
      const family = [
        ...[...found.keys()].filter((other) => lineage(other).includes(name)),
        ...lineage(name),
      ];
      const members = family.flatMap((one) => [...(found.get(one)?.own ?? [])]);
      // A base's relation is also a member of each subclass's prototype, where its target is not known.
      return [name, new Map([...members, ...members.filter(([, target]) => target)])];
    }),
  );
}
