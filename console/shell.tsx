import { useMutation, useQueryClient } from '@tanstack/react-query';
import {
  Ban,
  CircleAlert,
  DatabaseZap,
  Gauge,
  KeyRound,
  LogOut,
  ScanSearch,
  ShieldCheck,
} from 'lucide-react';
import { Component, useEffect, useRef, type ReactNode } from 'react';
import { Link, Redirect, useLocation } from 'wouter';
import { hasCode, hasCredential, signOut, useAnswer } from './api.js';
import { OverviewDocument, type OverviewQuery } from './operations.generated.js';
import { SignIn } from './sign-in.js';
import { ThemeSwitch } from './theme.js';
import { Empty, Loaded, Notice } from './ui/status.js';
import { Access } from './views/access.js';
import { Cache } from './views/cache.js';
import { Explain } from './views/explain.js';
import { Limits } from './views/limits.js';
import { Refusals } from './views/refusals.js';

const VIEWS = [
  {
    name: 'Access',
    icon: KeyRound,
    View: Access,
    about: 'Who may use each field and type, and on what terms.',
  },
  {
    name: 'Refusals',
    icon: Ban,
    View: Refusals,
    about: 'What was refused lately, and by which rule or limit.',
  },
  {
    name: 'Explain',
    icon: ScanSearch,
    View: Explain,
    about: 'What an operation would meet. Nothing runs, and nothing is charged.',
  },
  {
    name: 'Limits',
    icon: Gauge,
    View: Limits,
    about: 'What a caller or an organisation has used, and has left.',
  },
  {
    name: 'Cache',
    icon: DatabaseZap,
    View: Cache,
    about: 'How often each hinted field is served from the cache.',
  },
].map((view) => ({ ...view, path: `/${view.name.toLowerCase()}` }));

const brand = (
  <div className="brand">
    <ShieldCheck /> Gatewright
  </div>
);

export function App({ hasAccounts }: { hasAccounts: boolean }) {
  const client = useQueryClient();
  // A second look while the form is up would clear what has been typed.
  const query = useAnswer(OverviewDocument, {}, { refetchOnWindowFocus: false, refetchOnReconnect: false });
  const restart = () => client.resetQueries();
  const leaving = useMutation({ mutationFn: signOut, onSettled: restart });

  if (hasCode(query.error, 'UNAUTHENTICATED', 'FORBIDDEN')) {
    return (
      <main className="sign-in">
        {brand}
        {leaving.error && (
          <Notice tone="warn">
            This page has forgotten your session, but could not end it. {leaving.error.message}
          </Notice>
        )}
        <SignIn
          hasAccounts={hasAccounts}
          refusal={query.error}
          onSignIn={() => {
            leaving.reset();
            void restart();
          }}
        />
      </main>
    );
  }
  // Otherwise the project's own code says who the viewer is, as from a proxy's header.
  const canSignOut = hasAccounts || hasCredential();
  return (
    <Loaded query={query}>
      {({ overview }) => <Shell {...overview} onSignOut={canSignOut ? leaving.mutate : undefined} />}
    </Loaded>
  );
}

function Shell({ viewerId, onSignOut }: OverviewQuery['overview'] & { onSignOut?: () => void }) {
  const [path] = useLocation();
  const view = VIEWS.find((each) => each.path === path);
  const main = useRef<HTMLElement>(null);

  useEffect(() => {
    if (!view) return;
    document.title = `${view.name} · Gatewright`;
    scrollTo(0, 0);
    // The link that led here may have gone with its view.
    if (document.activeElement === document.body) main.current?.focus({ preventScroll: true });
  }, [view]);

  if (!view) return <Redirect to="/access" replace />;
  return (
    <div className="shell">
      <button className="button skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <header className="side">
        {brand}
        <nav aria-label="Views">
          {VIEWS.map((each) => (
            <Link key={each.path} href={each.path} aria-current={each === view ? 'page' : undefined}>
              <each.icon /> {each.name}
            </Link>
          ))}
        </nav>
        <footer>
          <ThemeSwitch />
          <div className="who small">
            <div>
              <span className="muted">{viewerId ? 'Signed in as' : 'Development, no sign-in'}</span>
              <code className="clip" title={viewerId ?? undefined}>
                {viewerId}
              </code>
            </div>
            {viewerId && onSignOut && (
              <button
                className="button quiet"
                aria-label="Sign out"
                title="Sign out"
                onClick={() => onSignOut()}
              >
                <LogOut />
              </button>
            )}
          </div>
        </footer>
      </header>
      <main ref={main} className="stack" tabIndex={-1}>
        <header>
          <h1>{view.name}</h1>
          <p className="muted">{view.about}</p>
        </header>
        <Boundary key={view.path}>
          <view.View />
        </Boundary>
      </main>
    </div>
  );
}

/** A view that fails leaves the others within reach. */
class Boundary extends Component<{ children: ReactNode }, { failure?: string }> {
  override state: { failure?: string } = {};

  static getDerivedStateFromError(error: unknown) {
    return { failure: String(error) };
  }

  override render() {
    if (this.state.failure === undefined) return this.props.children;
    return (
      <Empty icon={CircleAlert} title="This view could not be shown">
        {this.state.failure}
      </Empty>
    );
  }
}
