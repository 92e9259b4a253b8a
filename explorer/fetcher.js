/* global fetch */
import { getOperationAST } from 'graphql';
import { createClient } from 'graphql-sse';

/** The headers editor opens on a token that is yet to be filled in, which the server would refuse. */
function filledIn(headers = {}) {
  return Object.fromEntries(Object.entries(headers).filter(([, value]) => !/^(Bearer)?\s*$/i.test(value)));
}

/** Server-sent events carry the same headers as a query, and need nothing of a host application. */
function events(url, operation, headers) {
  return {
    subscribe(observer) {
      let refusal;
      async function fetchFn(...request) {
        const response = await fetch(...request);
        if (response.headers.get('content-type')?.includes('json')) refusal = await response.clone().json();
        return response;
      }
      function end(error) {
        if (refusal) observer.next(refusal);
        if (error && !refusal) observer.error(error);
        else observer.complete();
      }
      const client = createClient({ url, headers, fetchFn, retryAttempts: 0 });
      const sink = { next: (result) => observer.next(result), error: end, complete: end };
      return { unsubscribe: client.subscribe(operation, sink) };
    },
  };
}

function isStream({ operation, directives = [] }) {
  return operation === 'subscription' || directives.some(({ name }) => name.value === 'live');
}

export function fetcherFor(url) {
  return async (operation, { documentAST, headers } = {}) => {
    const definition = documentAST && getOperationAST(documentAST, operation.operationName);
    if (definition && isStream(definition)) return events(url, operation, filledIn(headers));
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...filledIn(headers) },
      body: JSON.stringify(operation),
    });
    return response.json();
  };
}
