import type { GraphQLResolveInfo } from 'graphql';
import type { Link as LinkEntity } from './entities.js';
import type { FullContext } from 'gatewright';
export type Maybe<T> = T | null;
export type InputMaybe<T> = Maybe<T>;
export type Exact<T extends { [key: string]: unknown }> = { [K in keyof T]: T[K] };
export type MakeOptional<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]?: Maybe<T[SubKey]> };
export type MakeMaybe<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]: Maybe<T[SubKey]> };
export type MakeEmpty<T extends { [key: string]: unknown }, K extends keyof T> = { [_ in K]?: never };
export type Incremental<T> = T | { [P in keyof T]?: P extends ' $fragmentName' | '__typename' ? T[P] : never };
export type RequireFields<T, K extends keyof T> = Omit<T, K> & { [P in K]-?: NonNullable<T[P]> };
/** All built-in and custom scalars, mapped to their actual values */
export type Scalars = {
  ID: { input: string; output: string; }
  String: { input: string; output: string; }
  Boolean: { input: boolean; output: boolean; }
  Int: { input: number; output: number; }
  Float: { input: number; output: number; }
};

/** Anyone may create one. Only its own token reads, changes or deletes it. */
export type Link = {
  __typename?: 'Link';
  code: Scalars['String']['output'];
  hits: Scalars['Int']['output'];
  id: Scalars['ID']['output'];
  paused: Scalars['Boolean']['output'];
  url: Scalars['String']['output'];
};

export type Mutation = {
  __typename?: 'Mutation';
  /** Sets the password, also a first one. Revokes every token of the link, the caller's too, and gives a new one. */
  changePassword: Session;
  changeUrl: Link;
  /** With no `code`, a random one is chosen. Fails with CONFLICT if the code is taken. */
  createLink: Session;
  /** Revokes the link's tokens, and frees its code. */
  deleteLink: Scalars['Boolean']['output'];
  /** Counts a hit and gives the address. `GET /r/:code` calls it. A paused link is NOT_FOUND. */
  follow: Scalars['String']['output'];
  pauseLink: Link;
  /** Gives a token for another five minutes. */
  refreshToken: Session;
  resetHits: Link;
  resumeLink: Link;
  /** Trades a link's password for a token. For a link with no password, every password is wrong. */
  unlock: Session;
};


export type MutationChangePasswordArgs = {
  id: Scalars['ID']['input'];
  password: Scalars['String']['input'];
};


export type MutationChangeUrlArgs = {
  id: Scalars['ID']['input'];
  url: Scalars['String']['input'];
};


export type MutationCreateLinkArgs = {
  code?: InputMaybe<Scalars['String']['input']>;
  password?: InputMaybe<Scalars['String']['input']>;
  url: Scalars['String']['input'];
};


export type MutationDeleteLinkArgs = {
  id: Scalars['ID']['input'];
};


export type MutationFollowArgs = {
  code: Scalars['String']['input'];
};


export type MutationPauseLinkArgs = {
  id: Scalars['ID']['input'];
};


export type MutationRefreshTokenArgs = {
  id: Scalars['ID']['input'];
};


export type MutationResetHitsArgs = {
  id: Scalars['ID']['input'];
};


export type MutationResumeLinkArgs = {
  id: Scalars['ID']['input'];
};


export type MutationUnlockArgs = {
  code: Scalars['String']['input'];
  password: Scalars['String']['input'];
};

export type Query = {
  __typename?: 'Query';
  /** When the token expires, in ISO 8601. Fails with UNAUTHENTICATED if it has expired or was revoked. */
  checkToken: Scalars['String']['output'];
  link: Link;
};


export type QueryCheckTokenArgs = {
  id: Scalars['ID']['input'];
};


export type QueryLinkArgs = {
  id: Scalars['ID']['input'];
};

export type Session = {
  __typename?: 'Session';
  code: Scalars['String']['output'];
  linkId: Scalars['ID']['output'];
  /** Opens this link alone, for five minutes. Send it as `Authorization: Bearer TOKEN`. */
  token: Scalars['String']['output'];
};



export type ResolverTypeWrapper<T> = Promise<T> | T;


export type ResolverWithResolve<TResult, TParent, TContext, TArgs> = {
  resolve: ResolverFn<TResult, TParent, TContext, TArgs>;
};
export type Resolver<TResult, TParent = Record<PropertyKey, never>, TContext = Record<PropertyKey, never>, TArgs = Record<PropertyKey, never>> = ResolverFn<TResult, TParent, TContext, TArgs> | ResolverWithResolve<TResult, TParent, TContext, TArgs>;

export type ResolverFn<TResult, TParent, TContext, TArgs> = (
  parent: TParent,
  args: TArgs,
  context: TContext,
  info: GraphQLResolveInfo
) => Promise<TResult> | TResult;

export type SubscriptionSubscribeFn<TResult, TParent, TContext, TArgs> = (
  parent: TParent,
  args: TArgs,
  context: TContext,
  info: GraphQLResolveInfo
) => AsyncIterable<TResult> | Promise<AsyncIterable<TResult>>;

export type SubscriptionResolveFn<TResult, TParent, TContext, TArgs> = (
  parent: TParent,
  args: TArgs,
  context: TContext,
  info: GraphQLResolveInfo
) => TResult | Promise<TResult>;

export interface SubscriptionSubscriberObject<TResult, TKey extends string, TParent, TContext, TArgs> {
  subscribe: SubscriptionSubscribeFn<{ [key in TKey]: TResult }, TParent, TContext, TArgs>;
  resolve?: SubscriptionResolveFn<TResult, { [key in TKey]: TResult }, TContext, TArgs>;
}

export interface SubscriptionResolverObject<TResult, TParent, TContext, TArgs> {
  subscribe: SubscriptionSubscribeFn<any, TParent, TContext, TArgs>;
  resolve: SubscriptionResolveFn<TResult, any, TContext, TArgs>;
}

export type SubscriptionObject<TResult, TKey extends string, TParent, TContext, TArgs> =
  | SubscriptionSubscriberObject<TResult, TKey, TParent, TContext, TArgs>
  | SubscriptionResolverObject<TResult, TParent, TContext, TArgs>;

export type SubscriptionResolver<TResult, TKey extends string, TParent = Record<PropertyKey, never>, TContext = Record<PropertyKey, never>, TArgs = Record<PropertyKey, never>> =
  | ((...args: any[]) => SubscriptionObject<TResult, TKey, TParent, TContext, TArgs>)
  | SubscriptionObject<TResult, TKey, TParent, TContext, TArgs>;

export type TypeResolveFn<TTypes, TParent = Record<PropertyKey, never>, TContext = Record<PropertyKey, never>> = (
  parent: TParent,
  context: TContext,
  info: GraphQLResolveInfo
) => Maybe<TTypes> | Promise<Maybe<TTypes>>;

export type IsTypeOfResolverFn<T = Record<PropertyKey, never>, TContext = Record<PropertyKey, never>> = (obj: T, context: TContext, info: GraphQLResolveInfo) => boolean | Promise<boolean>;

export type NextResolverFn<T> = () => Promise<T>;

export type DirectiveResolverFn<TResult = Record<PropertyKey, never>, TParent = Record<PropertyKey, never>, TContext = Record<PropertyKey, never>, TArgs = Record<PropertyKey, never>> = (
  next: NextResolverFn<TResult>,
  parent: TParent,
  args: TArgs,
  context: TContext,
  info: GraphQLResolveInfo
) => TResult | Promise<TResult>;





/** Mapping between all available schema types and the resolvers types */
export type ResolversTypes = {
  Boolean: ResolverTypeWrapper<Scalars['Boolean']['output']>;
  ID: ResolverTypeWrapper<Scalars['ID']['output']>;
  Int: ResolverTypeWrapper<Scalars['Int']['output']>;
  Link: ResolverTypeWrapper<LinkEntity>;
  Mutation: ResolverTypeWrapper<Record<PropertyKey, never>>;
  Query: ResolverTypeWrapper<Record<PropertyKey, never>>;
  Session: ResolverTypeWrapper<Session>;
  String: ResolverTypeWrapper<Scalars['String']['output']>;
};

/** Mapping between all available schema types and the resolvers parents */
export type ResolversParentTypes = {
  Boolean: Scalars['Boolean']['output'];
  ID: Scalars['ID']['output'];
  Int: Scalars['Int']['output'];
  Link: LinkEntity;
  Mutation: Record<PropertyKey, never>;
  Query: Record<PropertyKey, never>;
  Session: Session;
  String: Scalars['String']['output'];
};

export type LinkResolvers<ContextType = FullContext, ParentType extends ResolversParentTypes['Link'] = ResolversParentTypes['Link']> = {
  code?: Resolver<ResolversTypes['String'], ParentType, ContextType>;
  hits?: Resolver<ResolversTypes['Int'], ParentType, ContextType>;
  id?: Resolver<ResolversTypes['ID'], ParentType, ContextType>;
  paused?: Resolver<ResolversTypes['Boolean'], ParentType, ContextType>;
  url?: Resolver<ResolversTypes['String'], ParentType, ContextType>;
};

export type MutationResolvers<ContextType = FullContext, ParentType extends ResolversParentTypes['Mutation'] = ResolversParentTypes['Mutation']> = {
  changePassword?: Resolver<ResolversTypes['Session'], ParentType, ContextType, RequireFields<MutationChangePasswordArgs, 'id' | 'password'>>;
  changeUrl?: Resolver<ResolversTypes['Link'], ParentType, ContextType, RequireFields<MutationChangeUrlArgs, 'id' | 'url'>>;
  createLink?: Resolver<ResolversTypes['Session'], ParentType, ContextType, RequireFields<MutationCreateLinkArgs, 'url'>>;
  deleteLink?: Resolver<ResolversTypes['Boolean'], ParentType, ContextType, RequireFields<MutationDeleteLinkArgs, 'id'>>;
  follow?: Resolver<ResolversTypes['String'], ParentType, ContextType, RequireFields<MutationFollowArgs, 'code'>>;
  pauseLink?: Resolver<ResolversTypes['Link'], ParentType, ContextType, RequireFields<MutationPauseLinkArgs, 'id'>>;
  refreshToken?: Resolver<ResolversTypes['Session'], ParentType, ContextType, RequireFields<MutationRefreshTokenArgs, 'id'>>;
  resetHits?: Resolver<ResolversTypes['Link'], ParentType, ContextType, RequireFields<MutationResetHitsArgs, 'id'>>;
  resumeLink?: Resolver<ResolversTypes['Link'], ParentType, ContextType, RequireFields<MutationResumeLinkArgs, 'id'>>;
  unlock?: Resolver<ResolversTypes['Session'], ParentType, ContextType, RequireFields<MutationUnlockArgs, 'code' | 'password'>>;
};

export type QueryResolvers<ContextType = FullContext, ParentType extends ResolversParentTypes['Query'] = ResolversParentTypes['Query']> = {
  checkToken?: Resolver<ResolversTypes['String'], ParentType, ContextType, RequireFields<QueryCheckTokenArgs, 'id'>>;
  link?: Resolver<ResolversTypes['Link'], ParentType, ContextType, RequireFields<QueryLinkArgs, 'id'>>;
};

export type SessionResolvers<ContextType = FullContext, ParentType extends ResolversParentTypes['Session'] = ResolversParentTypes['Session']> = {
  code?: Resolver<ResolversTypes['String'], ParentType, ContextType>;
  linkId?: Resolver<ResolversTypes['ID'], ParentType, ContextType>;
  token?: Resolver<ResolversTypes['String'], ParentType, ContextType>;
};

export type Resolvers<ContextType = FullContext> = {
  Link?: LinkResolvers<ContextType>;
  Mutation?: MutationResolvers<ContextType>;
  Query?: QueryResolvers<ContextType>;
  Session?: SessionResolvers<ContextType>;
};

