import {
  getNamedType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  typeFromAST,
  TypeInfo,
  visit,
  visitWithTypeInfo,
  type DocumentNode,
  type GraphQLInputObjectType,
  type GraphQLNamedType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Variables } from '../operation/plan/variables.js';
import type { DeprecatedUse } from '../platform/monitor.js';
import { isObject } from '../platform/shape.js';
import type { RequestDetails } from '../platform/viewer.js';

/** A field, an argument, an input field or an enum value. */
interface Member {
  readonly name: string;
  readonly deprecationReason?: string | null | undefined;
  readonly args?: readonly Member[];
}

function membersOf(type: GraphQLNamedType): readonly Member[] {
  if (isEnumType(type)) return type.getValues();
  const hasFields = isObjectType(type) || isInterfaceType(type) || isInputObjectType(type);
  return hasFields ? Object.values<Member>(type.getFields()) : [];
}

/** Each deprecated member of the schema, with its schema coordinate. */
export function deprecatedIn(schema: GraphQLSchema): ReadonlyMap<Member, string> {
  const found = new Map<Member, string>();
  function add(member: Member, coordinate: string): void {
    if (typeof member.deprecationReason === 'string') found.set(member, coordinate);
    for (const argument of member.args ?? []) add(argument, `${coordinate}(${argument.name}:)`);
  }
  for (const type of Object.values(schema.getTypeMap()))
    for (const member of membersOf(type)) add(member, `${type.name}.${member.name}`);
  for (const directive of schema.getDirectives()) add(directive, `@${directive.name}`);
  return found;
}

/** The enums and input objects whose values can hold a deprecated member, at any depth. */
function inputsHolding(
  schema: GraphQLSchema,
  deprecated: ReadonlyMap<Member, string>,
): Set<GraphQLNamedType> {
  const inputs = Object.values(schema.getTypeMap()).filter(
    (type) => isEnumType(type) || isInputObjectType(type),
  );
  const usedIn = new Map<GraphQLNamedType, GraphQLInputObjectType[]>(inputs.map((type) => [type, []]));
  for (const input of inputs.filter(isInputObjectType))
    for (const { type } of Object.values(input.getFields())) usedIn.get(getNamedType(type))?.push(input);
  const holding = new Set<GraphQLNamedType>(
    inputs.filter((type) => membersOf(type).some((member) => deprecated.has(member))),
  );
  // A set's iterator also visits what is added meanwhile.
  for (const type of holding) for (const outer of usedIn.get(type) ?? []) holding.add(outer);
  return holding;
}

/** A browser cannot set a socket's headers, so there they may come with `connection_init`. */
function clientHeader({ headers, connectionParams }: RequestDetails, name: string): string | undefined {
  const nested = connectionParams?.headers;
  const value = connectionParams?.[name] ?? (isObject(nested) ? nested[name] : undefined) ?? headers[name];
  return typeof value === 'string' && value !== '' ? value : undefined;
}

interface Found {
  /** The coordinates that the document's text names. */
  readonly written: readonly string[];
  /** The operation's variables whose values may name more. */
  readonly variables: readonly (readonly [name: string, type: GraphQLNamedType])[];
}

interface Asked {
  readonly document: DocumentNode;
  readonly operation: OperationDefinitionNode;
}

/**
 * Finds the deprecated members whose removal would break a request. A document is validated as a whole, so that
 * includes a field that `@skip` leaves out, and one in another operation of the same document.
 */
export class Deprecations {
  readonly #found = new WeakMap<OperationDefinitionNode, Found>();
  readonly #written = new WeakMap<DocumentNode, readonly string[]>();
  readonly #holding: ReadonlySet<GraphQLNamedType>;

  private constructor(
    private readonly schema: GraphQLSchema,
    private readonly deprecated: ReadonlyMap<Member, string>,
  ) {
    this.#holding = inputsHolding(schema, deprecated);
  }

  /** Undefined if the schema deprecates nothing. */
  static of(schema: GraphQLSchema): Deprecations | undefined {
    const deprecated = deprecatedIn(schema);
    return deprecated.size > 0 ? new Deprecations(schema, deprecated) : undefined;
  }

  /** `supplied` has passed coercion, which bounds its depth. */
  usedBy(asked: Asked, supplied: Variables, request: RequestDetails): DeprecatedUse | undefined {
    const { written, variables } = this.#found.get(asked.operation) ?? this.#find(asked);
    let coordinates = written;
    if (variables.length > 0) {
      const used = new Set(written);
      for (const [name, type] of variables) this.#addFromValue(used, supplied[name], type);
      coordinates = [...used];
    }
    if (coordinates.length === 0) return undefined;
    return {
      coordinates,
      client: clientHeader(request, 'apollographql-client-name'),
      clientVersion: clientHeader(request, 'apollographql-client-version'),
    };
  }

  #find({ document, operation }: Asked): Found {
    const variables = (operation.variableDefinitions ?? []).flatMap(({ variable, type: node }) => {
      const type = getNamedType(typeFromAST(this.schema, node));
      return type && this.#holding.has(type) ? [[variable.name.value, type] as const] : [];
    });
    const found = { written: this.#written.get(document) ?? this.#read(document), variables };
    this.#found.set(operation, found);
    return found;
  }

  #read(document: DocumentNode): readonly string[] {
    const used = new Set<string>();
    const info = new TypeInfo(this.schema);
    const visitor = visitWithTypeInfo(info, {
      Field: () => this.#add(used, info.getFieldDef()),
      Argument: () => this.#add(used, info.getArgument()),
      EnumValue: () => this.#add(used, info.getEnumValue()),
      ObjectField: ({ name }) => {
        const parent = getNamedType(info.getParentInputType());
        if (isInputObjectType(parent)) this.#add(used, parent.getFields()[name.value]);
      },
    });
    visit(document, visitor);
    const written = [...used];
    this.#written.set(document, written);
    return written;
  }

  #add(used: Set<string>, member: Member | null | undefined): void {
    const coordinate = member && this.deprecated.get(member);
    if (coordinate) used.add(coordinate);
  }

  #addFromValue(used: Set<string>, value: unknown, type: GraphQLNamedType): void {
    if (Array.isArray(value)) {
      for (const item of value) this.#addFromValue(used, item, type);
    } else if (typeof value === 'string') {
      if (isEnumType(type)) this.#add(used, type.getValue(value));
    } else if (isObject(value) && isInputObjectType(type)) {
      const fields = type.getFields();
      for (const [name, inner] of Object.entries(value)) {
        const field = fields[name];
        if (!field || inner === undefined) continue;
        this.#add(used, field);
        const innerType = getNamedType(field.type);
        if (this.#holding.has(innerType)) this.#addFromValue(used, inner, innerType);
      }
    }
  }
}
