/** The suite skips these itself, for Apollo Server too, unless graphql 17 is installed. */
export const NEEDING_GRAPHQL_17 = /tests that require graphql@17|includes all fields with defer/;

const refusing = (option) => new RegExp(`apollo\\.${option}: Unknown key`);

/**
 * The tests that fail on purpose, each by the end of its full name. Each must fail with a message that `shows` matches.
 * `name` is the difference's row in docs/apollo.md.
 */
export const DIFFERENCES = [
  {
    name: 'Request ids',
    reason: 'Every error has `extensions.requestId`, by which its log lines are found.',
    shows: /^\+ +"requestId": /m,
    isOnlyRequestId: true,
    tests: [
      'GraphQLErrors are formatted, defaulting to status 500',
      'GraphQLErrors are formatted, defaulting to INTERNAL_SERVER_ERROR',
      'GraphQLErrors are formatted, obeying http extension',
      'shows error extensions in extensions (only!)',
      'wraps thrown error from validation rules',
      'returns an error on parse failure',
      'returns an error on validation failure',
      'unknown operation name returns 400 and OPERATION_RESOLUTION_FAILURE',
      'unknown operation name returns 400 and OPERATION_RESOLUTION_FAILURE for GET requests',
      'throwing in didResolveOperation results in error with default HTTP status code',
      'throwing in didResolveOperation results in error with specified HTTP status code',
      'multiple operations with no `operationName` specified returns 400 and OPERATION_RESOLUTION_FAILURE',
      'throws an error if GET query is missing',
      'throws an error if GET request has a non-application/json content-type',
      'throws an error if GET request has a non-preflighted non-application/json content-type',
      'throws an error if GET request has a malformed content-type',
      'throws error if trying to use mutation using GET request',
      'throws error if trying to use mutation with fragment using GET request',
      'POST does not handle a request with variables as string',
      'POST does not handle a request with extensions as string',
      'formatError receives error that can be unwrapped to pass instanceof checks',
      'formatError receives error that passes instanceof checks when GraphQLError',
      'GraphQLError HTTP extensions are respected and stripped',
      'formatError receives correct error for parse failure',
      'allows for custom error formatting to sanitize',
      'allows for custom error formatting to elaborate',
      'sends internal server error when formatError fails',
    ],
  },
  {
    name: 'Values in messages',
    reason: "An invalid variable's value may be a password, and is not repeated.",
    shows: /Expected value: "Variable \\"\$x\\" got an invalid value: /,
    tests: [
      'variable coercion errors',
      'catches custom scalar parseValue and returns BAD_USER_INPUT',
      'catches custom scalar parseValue and preserves code',
    ],
  },
  {
    name: 'Exposed errors',
    reason: 'One that `errors.expose` lets through has its own message, wherever it was thrown.',
    shows: /^\+ +"message": "random error"/m,
    tests: ['non-GraphQLErrors are formatted'],
  },
  {
    name: 'Stack traces',
    reason: 'They are logged, and never sent.',
    shows: /toBeDefined\(\)\s+Received: undefined/,
    tests: ['propagates error codes in dev mode'],
  },
  {
    name: '`no-store`',
    reason: 'Whatever may not be reused says `no-store`, so that no proxy guesses.',
    shows: /Received: "no-store"/,
    tests: [
      'runs when cache-control is disabled',
      'cache-control not set without any hints with if-cacheable',
      'returns PersistedQueryNotSupported to a GET request if PQs disabled',
      'returns PersistedQueryNotSupported to a POST request if PQs disabled',
      'returns PersistedQueryNotFound to a GET request',
      'returns PersistedQueryNotFound to a POST request',
    ],
  },
  {
    name: 'Cache policy in traces',
    reason:
      'A plugin that was told the policy could store the answer, and give it out past rules and limits.',
    shows: /Expected: 5000000000\s+Received: undefined/,
    tests: ['traces > cachePolicy'],
  },
  {
    name: 'Contexts in a batch',
    reason: 'Each operation has its own `em` and deadline, so `context` runs for each.',
    shows: /Expected: 1\s+Received: 2/,
    tests: ['executes batch context if it is a function'],
  },
  {
    name: 'Refused batches',
    reason: 'Gatewright splits batches, and refuses them in its own words, with the same status and code.',
    shows: /^\+ +"message": "(The batch is empty|Batches are turned off)\./m,
    tests: ['returns an error on batch requests with no elements', 'disables batch requests by default'],
  },
  {
    name: 'No `gateway`',
    reason: 'Another executor would run no directive.',
    shows: refusing('gateway'),
    tests: [
      "accepts a gateway's schema and calls its executor",
      'rejected load promise is thrown by server.start',
      'receives schema updates from the gateway (with document store: true)',
      'receives schema updates from the gateway (with document store: false)',
      'passes apollo data to the gateway',
      'unsubscribes from schema update on close',
      'waits until gateway has resolved a schema to respond to queries',
      'can serve multiple active schemas simultaneously during a schema rollover',
      'executor can read and write response HTTP headers and status',
    ],
  },
  {
    name: 'No `rootValue`',
    reason:
      "A root field's stored result is shared by documents, and could not depend on a value made from one.",
    shows: refusing('rootValue'),
    tests: ['passes the rootValue to the resolver', 'passes the rootValue function result to the resolver'],
  },
  {
    name: 'Always validated',
    reason: 'Rules and costs are worked out from a valid document.',
    shows: refusing('dangerouslyDisableValidation'),
    tests: ['allows disabling validation rules'],
  },
  {
    name: 'No `@defer`',
    reason: 'Incremental delivery needs graphql 17, which these tests imitate through a private option.',
    shows: refusing('__testing_incrementalExecutionResults'),
    tests: [
      'basic @defer working legacy incremental',
      'basic @defer working graphql@17.0.0-alpha.9',
      'first payload sent while deferred field is blocking legacy incremental',
      'first payload sent while deferred field is blocking graphql@17.0.0-alpha.9',
    ],
  },
  {
    name: 'No `ApolloServer`',
    reason: 'The instance is private, since its methods would run an operation with no caller.',
    shows: /with non-matching versions/,
    tests: ['lockstep versioning of @apollo/server and @apollo/server-integration-testsuite'],
  },
];
