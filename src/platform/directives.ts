import type { ASTNode, ConstDirectiveNode, GraphQLSchema } from 'graphql';
import type { FieldSite } from './fields.js';
import type { Roles } from './roles.js';

type NodeWithDirectives = ASTNode & { readonly directives?: readonly ConstDirectiveNode[] };

/** A type, field, argument or input field. */
export interface Annotated {
  readonly astNode?: NodeWithDirectives | null;
  readonly extensionASTNodes?: readonly NodeWithDirectives[];
  readonly extensions?: Readonly<Record<string, unknown>>;
}

export interface DirectiveUse<A> {
  /** Coerced, with defaults. An argument that is null, or whose fault is already reported, counts as not given. */
  readonly args: A;
  readonly node: ConstDirectiveNode;
}

/** The schema as each directive's start-up code sees it. Names, locations and argument types are already checked. */
export interface AnnotatedSchema {
  readonly schema: GraphQLSchema;
  readonly sites: readonly FieldSite[];
  readonly roles: Roles;
  /** Each use of one of our directives on the element, its extensions included. */
  uses<A>(directive: string, element: Annotated): DirectiveUse<A>[];
}
