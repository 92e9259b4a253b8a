import type { GraphQLSchema } from 'graphql';
import type { Guard } from './implication.js';
import { placeAt, type Report } from './report.js';
import { membersOf, rootsOf, schemaFrom, type Member } from './sdl.js';

/** The first three fail the comparison. */
export const KINDS = ['widened', 'loosened', 'breaking', 'added', 'changed', 'tightened'] as const;

export interface Finding {
  readonly kind: (typeof KINDS)[number];
  /** A schema coordinate, or what else changed. */
  readonly where: string;
  readonly before?: string;
  readonly after?: string;
  /** For `widened`, a caller who now gets in. */
  readonly detail?: string;
}

export function fails({ kind }: Pick<Finding, 'kind'>): boolean {
  return KINDS.indexOf(kind) < 3;
}

/** One side of a comparison. */
export class Side {
  readonly schema: GraphQLSchema;
  readonly members: ReadonlyMap<string, Member>;
  readonly roots: readonly (string | undefined)[];

  constructor(readonly report: Report) {
    this.schema = schemaFrom(report.schema);
    this.members = membersOf(this.schema);
    this.roots = rootsOf(this.schema);
  }

  isRootField(coordinate: string): boolean {
    const parent = this.members.get(coordinate)?.parent;
    return parent !== undefined && this.roots.includes(parent);
  }

  /** What to call a place that has no rule. */
  openWords(coordinate: string): string {
    if (!this.isRootField(coordinate)) return 'no rule';
    const isByType =
      coordinate.endsWith('._entities') && Object.values(this.report.places).some(({ byKey }) => byKey);
    return isByType ? "each type's own" : 'public';
  }

  guard(coordinate: string, action: 'rules' | 'create' | 'update' | 'delete' = 'rules'): Guard {
    const { [action]: rules = [], narrowScopes = [] } = placeAt(this.report, coordinate);
    return {
      rules,
      roles: this.report.roles,
      narrowScopes: this.isRootField(coordinate) ? narrowScopes : undefined,
    };
  }
}
