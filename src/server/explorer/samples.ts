import { Kind, parse, print, visit, type ASTNode, type DefinitionNode } from 'graphql';
import { fragmentsOf, type Fragments } from '../../operation/document/shape.js';
import { readText } from '../../schema/sources.js';
import type { Api } from '../definition.js';
import { operationFiles } from '../operation-files.js';
import { queryOfFirst, sampleQuery } from './sample-query.js';

export interface Project {
  readonly api: Api;
  readonly root: string;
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
