import {
  getNamedType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
  Kind,
  parse,
  print,
  visit,
  type GraphQLObjectType,
  type GraphQLSchema,
  type ASTNode,
  type DefinitionNode,
} from 'graphql';
import { APOLLO_DIRECTIVES } from '../../auth/rule-uses.js';
import { fragmentsOf, type Fragments } from '../../operation/document/shape.js';
import type { Annotated, Field } from '../../platform/fields.js';
import { writtenOn } from '../../schema/elements.js';
import { namesInExtensions } from '../../schema/extensions.js';
import { readText } from '../../schema/sources.js';
import { operationFiles, type Api } from '../definition.js';
import type { Project } from '../stores.js';

const MAX_FIELDS = 3;

/** A query that an anonymous caller may send. It is read off the schema, since running one would spend limits. */
export function sampleQuery(schema: GraphQLSchema): string {
  const root = schema.getQueryType();
  if (!root) return '{ __typename }';
  const isPublic = (field: Field) => has('public', field) || has('public', root);
  const isOpen = (field: Field) => {
    const types = [field, nodesOf(field)].map((each) => getNamedType(each?.type));
    return isPublic(field) && !types.filter(isObjectType).some(isGuarded);
  };
  return queryOfFirst(openFields(root).filter(isOpen)) ?? '{ __typename }';
}

/** A query of the first of these root fields that is simple to ask for. */
function queryOfFirst(fields: readonly Field[]): string | undefined {
  for (const field of fields.filter(({ args }) => !args.some(isRequiredArgument))) {
    const type = getNamedType(field.type);
    if (isLeafType(type)) return `{ ${field.name} }`;
    if (!isObjectType(type)) continue;
    const rows = getNamedType(nodesOf(field)?.type);
    return `{ ${field.name} ${isObjectType(rows) ? `{ nodes ${leavesOf(rows)} }` : leavesOf(type)} }`;
  }
  return undefined;
}

function leavesOf(type: GraphQLObjectType): string {
  const leaves = openFields(type).filter((leaf) => isLeafType(getNamedType(leaf.type)));
  const names = leaves.slice(0, MAX_FIELDS).map((leaf) => leaf.name);
  return `{ ${names.join(' ') || '__typename'} }`;
}

/** The rows of the connection that a field gives. */
function nodesOf(field: Field): Field | undefined {
  const type = getNamedType(field.type);
  const isConnection = isObjectType(type) && 'pageInfo' in type.getFields();
  return isConnection ? openFields(type).find(({ name }) => name === 'nodes') : undefined;
}

function has(directive: string, element: Annotated = {}): boolean {
  return (
    writtenOn(element).some(({ name }) => name.value === directive) ||
    namesInExtensions(element).includes(directive)
  );
}

function hasRule(element: Annotated | undefined): boolean {
  return ['auth', ...APOLLO_DIRECTIVES].some(
    (name) => has(name, element) || has(`federation__${name}`, element),
  );
}

function isGuarded(type: GraphQLObjectType): boolean {
  const owners = [type, ...type.getInterfaces()];
  return owners.some(hasRule);
}

/** The fields that have no rule of their own, and need no argument. */
function openFields(type: GraphQLObjectType): Field[] {
  const owners = [type, ...type.getInterfaces()];
  return Object.values(type.getFields()).filter(
    ({ name, args, type: given }) =>
      !args.some(isRequiredArgument) &&
      !(isLeafType(getNamedType(given)) && hasRule(getNamedType(given))) &&
      !owners.some((owner) => hasRule(owner.getFields()[name])),
  );
}

const TOKEN_HINT = '# This needs a token. Put one under Headers, below.\n# `gatewright token` prints one.\n';

/** Undefined for a file with a syntax error. */
function definitionsIn(text: string): readonly DefinitionNode[] | undefined {
  try {
    return parse(text).definitions;
  } catch {
    return undefined;
  }
}

/** The fragments of other files that these definitions need, however indirectly. */
function borrowed(definitions: readonly DefinitionNode[], all: Fragments): ASTNode[] {
  const own = fragmentsOf({ definitions });
  const needed = new Set<ASTNode>(definitions);
  for (const node of needed) {
    visit(node, {
      FragmentSpread({ name }) {
        const fragment = own[name.value] ?? all[name.value];
        if (fragment) needed.add(fragment);
      },
    });
  }
  return [...needed].slice(definitions.length);
}

async function fromFiles({ api, root }: Project): Promise<string[]> {
  const paths = await operationFiles(api.config, root);
  const texts = await Promise.all(paths.map(readText));
  const files = texts
    .filter((text) => text.trim())
    .map((text) => ({ text, definitions: definitionsIn(text) }));
  const fragments = fragmentsOf({ definitions: files.flatMap(({ definitions = [] }) => definitions) });
  return files.flatMap(({ text, definitions }) => {
    // The editor shows where its fault is.
    if (!definitions) return text;
    if (!definitions.some(({ kind }) => kind === Kind.OPERATION_DEFINITION)) return [];
    return `${[text.trimEnd(), ...borrowed(definitions, fragments).map(print)].join('\n\n')}\n`;
  });
}

function fromSchema({ schema, rules }: Api): string[] {
  const named = (name: string, query: string) => `${print(parse(`query ${name} ${query}`))}\n`;
  const fields = Object.values(schema.getQueryType()?.getFields() ?? {});
  const guarded = queryOfFirst(fields.filter((field) => rules.fields.get(field)?.rules.length));
  return [named('Public', sampleQuery(schema)), ...(guarded ? [TOKEN_HINT + named('Guarded', guarded)] : [])];
}

/** The documents that GraphiQL opens on, one a tab. Each can run by itself. */
export async function samples(project: Project): Promise<string[]> {
  const written = await fromFiles(project);
  return written.length > 0 ? written : fromSchema(project.api);
}
