// A library may accept a directive and then leave it out of the schema that it builds, where it would guard nothing.
// This compares the library's own records with that schema.
import { isInterfaceType, isObjectType, print, type ConstDirectiveNode, type GraphQLSchema } from 'graphql';
import { showsProperty, type Field } from '../platform/fields.js';
import type { Problem } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import { decoratedClasses, type Class, type Decorated, type Decoration, type Member } from './decorators.js';
import { elementsOf, writtenOn, type Element } from './elements.js';
import { directivesInExtensions, namesInExtensions } from './extensions.js';
import type { Vocabulary } from './vocabulary.js';

type Elements = ReadonlyMap<string, Element>;

function droppedByPothos(elements: Elements, vocabulary: Vocabulary): string[] {
  return [...elements.values()].flatMap(({ coordinate, element }) => {
    const { directives } = Object(element.extensions?.pothosOptions) as { directives?: unknown };
    const kept = namesInExtensions(element);
    if (
      isObject(directives) &&
      'public' in directives &&
      directives.public === undefined &&
      kept.includes('public')
    )
      return `Pothos reads \`public: undefined\` on ${coordinate} as @public. Leave the key out, or give it {}.`;
    return namesInExtensions({ extensions: { directives } })
      .map(String)
      .filter((name) => vocabulary.has(name) && !kept.includes(name))
      .map(
        (name) => `Pothos dropped @${name} from ${coordinate}. Add @pothos/plugin-directives to its plugins.`,
      );
  });
}

function inherits(child: unknown, ancestor: unknown): boolean {
  return child === ancestor || Object.prototype.isPrototypeOf.call(ancestor, child as object);
}

function isDryRun({ arguments: args = [] }: ConstDirectiveNode): boolean {
  return args.some(({ name, value }) => name.value === 'dryRun' && print(value) === 'true');
}

/** A dry run enforces nothing, so it cannot stand in for what does. */
function replaces(node: ConstDirectiveNode, replaced: ConstDirectiveNode): boolean {
  if (isDryRun(node) && !isDryRun(replaced)) return false;
  const [own, inherited] = [node.name.value, replaced.name.value];
  return own === inherited || (own === 'public' && inherited === 'auth');
}

/** A class that may have given the schema this type or field, and what should then stand there. */
interface Origin {
  readonly role: 'type' | 'resolver';
  readonly coordinate: string;
  readonly target: Class;
  readonly expected: readonly Expected[];
}

interface Expected {
  readonly coordinate: string;
  readonly decoration: Decoration;
  /** A subclass may replace what it inherits by another use of the same directive. */
  readonly mayBeReplaced: boolean;
  readonly remedy: string;
}

class Origins {
  constructor(private readonly records: Decorated) {}

  *ofTypes(): Generator<Origin> {
    for (const { target, name } of this.records.types) {
      const expected = this.#on(target, undefined, name, 'Write it once, on the class itself.');
      yield { role: 'type', coordinate: name, target, expected };
      for (const field of this.records.fields.filter((each) => inherits(target, each.target))) {
        const coordinate = `${name}.${field.schemaName}`;
        yield { role: 'type', coordinate, target, expected: this.#ofMember(target, field, coordinate) };
      }
    }
  }

  *ofResolvers(): Generator<Origin> {
    for (const { target, getObjectType } of this.records.resolvers) {
      for (const handler of this.records.handlers.filter((each) => inherits(target, each.target))) {
        for (const type of handler.root ? [handler.root] : this.#typesBelow(getObjectType)) {
          const coordinate = `${type}.${handler.schemaName}`;
          const ofClass = this.#on(target, undefined, coordinate, 'Write it on each method.');
          const expected = [
            ...ofClass.map((each) => ({ ...each, mayBeReplaced: false })),
            ...this.#ofMember(target, handler, coordinate, !handler.root),
          ];
          yield { role: 'resolver', coordinate, target, expected };
        }
      }
    }
  }

  #typesBelow(getObjectType: (() => unknown) | undefined): string[] {
    try {
      const parent = getObjectType?.();
      return this.records.types
        .filter(({ target }) => parent && inherits(target, parent))
        .map(({ name }) => name);
    } catch {
      // A base class of resolvers need not name a type.
      return [];
    }
  }

  #on(
    owner: Class,
    member: string | undefined,
    coordinate: string,
    remedy: string,
    index?: number,
  ): Expected[] {
    return this.records.decorations
      .filter((each) => each.member === member && each.index === index && inherits(owner, each.target))
      .map((decoration) => {
        // Only a subclass that says something of its own here can be said to replace it.
        const mayBeReplaced = this.records.decorations.some(
          (own) =>
            own.target !== decoration.target &&
            inherits(owner, own.target) &&
            inherits(own.target, decoration.target) &&
            own.member === member &&
            replaces(own.node, decoration.node),
        );
        return { coordinate, decoration, mayBeReplaced, remedy };
      });
  }

  #ofMember(owner: Class, { target, name }: Member, coordinate: string, isFieldResolver = false): Expected[] {
    const remedy = isFieldResolver
      ? "Write it on the type's @Field."
      : 'Write it once, on the last class that declares the field.';
    const ofParameters = this.records.parameters
      .filter((each) => each.target === target && each.methodName === name)
      .flatMap(({ index, kind, getType, options, name: given }) => {
        const argument = kind === 'arg' ? given : options?.arg?.name;
        if (argument)
          return this.#on(
            target,
            name,
            `${coordinate}(${argument}:)`,
            'Write it on a field of an @ArgsType.',
            index,
          );
        return [
          ...this.#on(target, name, coordinate, 'Write it on the method.', index),
          ...(kind === 'args' ? this.#ofArguments(getType?.() as Class, coordinate) : []),
        ];
      });
    return [...this.#on(owner, name, coordinate, remedy), ...ofParameters];
  }

  #ofArguments(owner: Class, coordinate: string): Expected[] {
    return [
      ...this.#on(owner, undefined, coordinate, 'Write it on the method.'),
      ...this.records.fields
        .filter(({ target }) => inherits(owner, target))
        .flatMap((field) => this.#ofMember(owner, field, `${coordinate}(${field.schemaName}:)`)),
    ];
  }
}

/** Equal for two uses that say the same, whether a role is written as a string or alone, in a list or not. */
function textOf({ name, arguments: args }: ConstDirectiveNode): string {
  const texts = (args ?? []).map((argument) => print(argument).replace(/["[\]]/g, ''));
  return [name.value, ...texts.sort()].join(' ');
}

function droppedByDecorators(
  schema: GraphQLSchema,
  elements: Elements,
  vocabulary: Vocabulary,
  records: Decorated,
): string[] {
  /** What an interface says holds for the types that implement it. */
  function usesAt(coordinate: string): ConstDirectiveNode[] {
    const [name = ''] = coordinate.split('.');
    const type = schema.getType(name);
    const interfaces = isObjectType(type) || isInterfaceType(type) ? type.getInterfaces() : [];
    return [name, ...interfaces.map((each) => each.name)]
      .flatMap((each) => elements.get(each + coordinate.slice(name.length)) ?? [])
      .flatMap(({ element }) => [...writtenOn(element), ...directivesInExtensions(element)]);
  }

  function isLost({ coordinate, decoration: { node }, mayBeReplaced }: Expected): boolean {
    const name = node.name.value;
    const location = elements.get(coordinate)?.location;
    // Without @public, a field is no more open than with it. An input may extend a class whose directives it cannot have.
    if (name === 'public' || !location || !vocabulary.get(name)?.locations.includes(location)) return false;
    return !usesAt(coordinate).some((use) =>
      mayBeReplaced ? replaces(use, node) : textOf(use) === textOf(node),
    );
  }

  const reader = new Origins(records);
  const rivals = new Map<string, Origin[]>();
  for (const origin of [...reader.ofTypes(), ...reader.ofResolvers()]) {
    const element = elements.get(origin.coordinate)?.element;
    if (!element || (origin.role === 'resolver' && showsProperty(element as Field))) continue;
    const key = `${origin.role} ${origin.coordinate}`;
    rivals.set(key, [...(rivals.get(key) ?? []), origin]);
  }
  return [...rivals.values()].flatMap((origins) => {
    // The records cover every schema in the process. A class that lost nothing may be the one that this schema used.
    const losses = [...new Set(origins.map(({ target }) => target))]
      .filter((target, _, all) => !all.some((other) => other !== target && inherits(other, target)))
      .map((target) => origins.filter((each) => each.target === target).flatMap(({ expected }) => expected))
      .map((expected) => expected.filter(isLost));
    if (losses.some((lost) => lost.length === 0)) return [];
    return losses.flat().map(({ coordinate, decoration: { node, target, member }, remedy }) => {
      const place = member ? `${target.name}.${member}` : `the class ${target.name}`;
      return `${records.library} left @${node.name.value} off ${coordinate}, though it is written on ${place}. ${remedy}`;
    });
  });
}

export function droppedDirectives(schema: GraphQLSchema, vocabulary: Vocabulary): Problem[] {
  const elements = new Map([...elementsOf(schema)].map((at) => [at.coordinate, at]));
  // Both libraries give each field this key, with or without a value.
  const isDecorated = [...elements.values()].some(
    ({ element }) => 'complexity' in (element.extensions ?? {}),
  );
  const ofDecorators = (isDecorated ? decoratedClasses() : []).flatMap((records) =>
    droppedByDecorators(schema, elements, vocabulary, records),
  );
  return [...new Set([...droppedByPothos(elements, vocabulary), ...ofDecorators])].map((message) => ({
    message,
  }));
}
