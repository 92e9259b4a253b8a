import { QueryCache, QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';
import { Router } from 'wouter';
import { useHashPath } from './address.js';
import { hasCode, keyOf } from './api.js';
import { OverviewDocument } from './operations.generated.js';
import { App } from './shell.js';
import './styles/index.css';
import { applyStoredTheme } from './theme.js';

const overviewKey = keyOf(OverviewDocument);

const client: QueryClient = new QueryClient({
  // The server may be on this machine, so the browser's being offline says nothing.
  defaultOptions: { queries: { retry: false, networkMode: 'always' }, mutations: { networkMode: 'always' } },
  queryCache: new QueryCache({
    onError(error, { queryKey }) {
      if (!hasCode(error, 'UNAUTHENTICATED', 'FORBIDDEN')) return;
      // The overview decides whether to ask for a sign-in. Whoever signs in next must find no data.
      if (queryKey[0] !== overviewKey[0]) void client.invalidateQueries({ queryKey: overviewKey });
      else client.removeQueries({ predicate: (query) => query.queryKey[0] !== overviewKey[0] });
    },
  }),
});

const settings = JSON.parse(document.getElementById('settings')!.textContent) as { accounts: boolean };

applyStoredTheme();
createRoot(document.getElementById('console')!).render(
  <QueryClientProvider client={client}>
    <Router hook={useHashPath}>
      <App hasAccounts={settings.accounts} />
    </Router>
  </QueryClientProvider>,
);
