import type { DocumentTypeDecoration } from '@graphql-typed-document-node/core';
export type Maybe<T> = T | null;
export type InputMaybe<T> = Maybe<T>;
export type Exact<T extends { [key: string]: unknown }> = { [K in keyof T]: T[K] };
export type MakeOptional<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]?: Maybe<T[SubKey]> };
export type MakeMaybe<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]: Maybe<T[SubKey]> };
export type MakeEmpty<T extends { [key: string]: unknown }, K extends keyof T> = { [_ in K]?: never };
export type Incremental<T> = T | { [P in keyof T]?: P extends ' $fragmentName' | '__typename' ? T[P] : never };
/** All built-in and custom scalars, mapped to their actual values */
export type Scalars = {
  ID: { input: string; output: string; }
  String: { input: string; output: string; }
  Boolean: { input: boolean; output: boolean; }
  Int: { input: number; output: number; }
  Float: { input: number; output: number; }
  JSON: { input: unknown; output: unknown; }
};

export type Owner = {
  args?: InputMaybe<Scalars['JSON']['input']>;
  everyone?: InputMaybe<Scalars['Boolean']['input']>;
  ip?: InputMaybe<Scalars['String']['input']>;
  key?: InputMaybe<Scalars['String']['input']>;
  roles?: InputMaybe<Array<Scalars['String']['input']>>;
  viewerId?: InputMaybe<Scalars['String']['input']>;
};

export type PlaceKind =
  | 'ARGUMENT'
  | 'FIELD'
  | 'INPUT_FIELD'
  | 'TYPE';

export type Verdict =
  | 'ALLOWED'
  | 'CONDITIONAL'
  | 'REFUSED';

export type OverviewQueryVariables = Exact<{ [key: string]: never; }>;


export type OverviewQuery = { overview: { viewerId?: string | null, roles: Array<string>, hasAuditLog: boolean } };

export type SourceFragment = { file: string, line?: number | null };

export type AccessQueryVariables = Exact<{ [key: string]: never; }>;


export type AccessQuery = { access: Array<{ coordinate: string, kind: PlaceKind, parent: string, type?: string | null, isRoot: boolean, limits: Array<string>, cache?: string | null, dryRuns: Array<string>, location?: { file: string, line?: number | null } | null, rules: Array<{ text: string, on: string, action: string, location?: { file: string, line?: number | null } | null }>, verdicts: Array<{ caller: string, verdict: Verdict, condition?: string | null }>, warnings: Array<{ message: string, location?: { file: string, line?: number | null } | null }> }>, warnings: Array<{ message: string, location?: { file: string, line?: number | null } | null }> };

export type RefusalsQueryVariables = Exact<{
  search?: InputMaybe<Scalars['String']['input']>;
  first: Scalars['Int']['input'];
}>;


export type RefusalsQuery = { refusals: { capacity: number, perCaller: number, maxAgeSeconds: number, dropped: number, hasMore: boolean, isShared: boolean, isAway: boolean, items: Array<{ id: string, at: string, requestId: string, code: string, kind: string, dryRun: boolean, operationName?: string | null, viewerId?: string | null, viewer?: unknown | null, rule?: string | null, field?: string | null, reason: string, allowanceId?: string | null, location?: { file: string, line?: number | null } | null }> } };

export type DraftQueryVariables = Exact<{
  coordinate: Scalars['String']['input'];
}>;


export type DraftQuery = { draft?: string | null };

export type ExplainQueryVariables = Exact<{
  document: Scalars['String']['input'];
  operationName?: InputMaybe<Scalars['String']['input']>;
  variables?: InputMaybe<Scalars['JSON']['input']>;
  viewer?: InputMaybe<Scalars['JSON']['input']>;
}>;


export type ExplainQuery = { explain: unknown };

export type LimitsQueryVariables = Exact<{ [key: string]: never; }>;


export type LimitsQuery = { limits: Array<{ coordinate: string, text: string, by: string, keyName?: string | null, identityArgs: Array<string>, location?: { file: string, line?: number | null } | null }> };

export type StandingFragment = { id: string, owner: string, max: number, remaining: number, used: number, resetAfter: number, limit: { name: string, coordinate: string, text: string, isQuota: boolean, location?: { file: string, line?: number | null } | null }, history: Array<{ start: string, end: string, used: number, max: number }> };

export type AllowanceQueryVariables = Exact<{
  id: Scalars['ID']['input'];
  requestId?: InputMaybe<Scalars['String']['input']>;
}>;


export type AllowanceQuery = { allowance?: { id: string, owner: string, max: number, remaining: number, used: number, resetAfter: number, refusal?: { requestId: string, viewerId?: string | null } | null, limit: { name: string, coordinate: string, text: string, isQuota: boolean, location?: { file: string, line?: number | null } | null }, history: Array<{ start: string, end: string, used: number, max: number }> } | null };

export type AllowancesQueryVariables = Exact<{
  owner: Owner;
}>;


export type AllowancesQuery = { allowances: Array<{ id: string, owner: string, max: number, remaining: number, used: number, resetAfter: number, limit: { name: string, coordinate: string, text: string, isQuota: boolean, location?: { file: string, line?: number | null } | null }, history: Array<{ start: string, end: string, used: number, max: number }> }> };

export type HasAccountQueryVariables = Exact<{
  viewerId: Scalars['String']['input'];
}>;


export type HasAccountQuery = { hasAccount?: boolean | null };

export type ResetAllowanceMutationVariables = Exact<{
  id: Scalars['ID']['input'];
  requestId?: InputMaybe<Scalars['String']['input']>;
}>;


export type ResetAllowanceMutation = { resetAllowance: { id: string } };

export type CacheQueryVariables = Exact<{ [key: string]: never; }>;


export type CacheQuery = { cache: { isShared: boolean, isAway: boolean, fields: Array<{ coordinate: string, hint: string, hits: number, misses: number, series: Array<{ at: string, hits: number, misses: number }>, notStored: Array<{ reason: string, count: number }> }> } };

export class TypedDocumentString<TResult, TVariables>
  extends String
  implements DocumentTypeDecoration<TResult, TVariables>
{
  __apiType?: NonNullable<DocumentTypeDecoration<TResult, TVariables>['__apiType']>;
  private value: string;
  public __meta__?: Record<string, any> | undefined;

  constructor(value: string, __meta__?: Record<string, any> | undefined) {
    super(value);
    this.value = value;
    this.__meta__ = __meta__;
  }

  override toString(): string & DocumentTypeDecoration<TResult, TVariables> {
    return this.value;
  }
}
export const SourceFragmentDoc = new TypedDocumentString(`
    fragment Source on Location {
  file
  line
}
    `, {"fragmentName":"Source"}) as unknown as TypedDocumentString<SourceFragment, unknown>;
export const StandingFragmentDoc = new TypedDocumentString(`
    fragment Standing on Allowance {
  id
  owner
  max
  remaining
  used
  resetAfter
  limit {
    name
    coordinate
    text
    isQuota
    location {
      ...Source
    }
  }
  history {
    start
    end
    used
    max
  }
}
    fragment Source on Location {
  file
  line
}`, {"fragmentName":"Standing"}) as unknown as TypedDocumentString<StandingFragment, unknown>;
export const OverviewDocument = new TypedDocumentString(`
    query Overview {
  overview {
    viewerId
    roles
    hasAuditLog
  }
}
    `) as unknown as TypedDocumentString<OverviewQuery, OverviewQueryVariables>;
export const AccessDocument = new TypedDocumentString(`
    query Access {
  access {
    coordinate
    kind
    parent
    type
    isRoot
    location {
      ...Source
    }
    rules {
      text
      on
      action
      location {
        ...Source
      }
    }
    verdicts {
      caller
      verdict
      condition
    }
    limits
    cache
    dryRuns
    warnings {
      message
      location {
        ...Source
      }
    }
  }
  warnings {
    message
    location {
      ...Source
    }
  }
}
    fragment Source on Location {
  file
  line
}`) as unknown as TypedDocumentString<AccessQuery, AccessQueryVariables>;
export const RefusalsDocument = new TypedDocumentString(`
    query Refusals($search: String, $first: Int!) {
  refusals(search: $search, first: $first) {
    capacity
    perCaller
    maxAgeSeconds
    dropped
    hasMore
    isShared
    isAway
    items {
      id
      at
      requestId
      code
      kind
      dryRun
      operationName
      viewerId
      viewer
      rule
      field
      reason
      location {
        ...Source
      }
      allowanceId
    }
  }
}
    fragment Source on Location {
  file
  line
}`) as unknown as TypedDocumentString<RefusalsQuery, RefusalsQueryVariables>;
export const DraftDocument = new TypedDocumentString(`
    query Draft($coordinate: String!) {
  draft(coordinate: $coordinate)
}
    `) as unknown as TypedDocumentString<DraftQuery, DraftQueryVariables>;
export const ExplainDocument = new TypedDocumentString(`
    query Explain($document: String!, $operationName: String, $variables: JSON, $viewer: JSON) {
  explain(
    document: $document
    operationName: $operationName
    variables: $variables
    viewer: $viewer
  )
}
    `) as unknown as TypedDocumentString<ExplainQuery, ExplainQueryVariables>;
export const LimitsDocument = new TypedDocumentString(`
    query Limits {
  limits {
    coordinate
    text
    by
    keyName
    identityArgs
    location {
      ...Source
    }
  }
}
    fragment Source on Location {
  file
  line
}`) as unknown as TypedDocumentString<LimitsQuery, LimitsQueryVariables>;
export const AllowanceDocument = new TypedDocumentString(`
    query Allowance($id: ID!, $requestId: String) {
  allowance(id: $id) {
    refusal(requestId: $requestId) {
      requestId
      viewerId
    }
    ...Standing
  }
}
    fragment Source on Location {
  file
  line
}
fragment Standing on Allowance {
  id
  owner
  max
  remaining
  used
  resetAfter
  limit {
    name
    coordinate
    text
    isQuota
    location {
      ...Source
    }
  }
  history {
    start
    end
    used
    max
  }
}`) as unknown as TypedDocumentString<AllowanceQuery, AllowanceQueryVariables>;
export const AllowancesDocument = new TypedDocumentString(`
    query Allowances($owner: Owner!) {
  allowances(owner: $owner) {
    ...Standing
  }
}
    fragment Source on Location {
  file
  line
}
fragment Standing on Allowance {
  id
  owner
  max
  remaining
  used
  resetAfter
  limit {
    name
    coordinate
    text
    isQuota
    location {
      ...Source
    }
  }
  history {
    start
    end
    used
    max
  }
}`) as unknown as TypedDocumentString<AllowancesQuery, AllowancesQueryVariables>;
export const HasAccountDocument = new TypedDocumentString(`
    query HasAccount($viewerId: String!) {
  hasAccount(viewerId: $viewerId)
}
    `) as unknown as TypedDocumentString<HasAccountQuery, HasAccountQueryVariables>;
export const ResetAllowanceDocument = new TypedDocumentString(`
    mutation ResetAllowance($id: ID!, $requestId: String) {
  resetAllowance(id: $id, requestId: $requestId) {
    id
  }
}
    `) as unknown as TypedDocumentString<ResetAllowanceMutation, ResetAllowanceMutationVariables>;
export const CacheDocument = new TypedDocumentString(`
    query Cache {
  cache {
    isShared
    isAway
    fields {
      coordinate
      hint
      hits
      misses
      series {
        at
        hits
        misses
      }
      notStored {
        reason
        count
      }
    }
  }
}
    `) as unknown as TypedDocumentString<CacheQuery, CacheQueryVariables>;