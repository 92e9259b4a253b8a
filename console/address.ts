// Addresses are kept after the `#`, so the page works wherever it is mounted, and no viewer id reaches a proxy's log.
import { useLocation, type BaseLocationHook } from 'wouter';
import { navigate, useHistoryState, useLocationProperty } from 'wouter/use-browser-location';

export type Params = Readonly<Record<string, string | null | undefined>>;

function useHash(): [path: string, search: string] {
  const [path, ...search] = useLocationProperty(() => location.hash.slice(1)).split('?');
  return [path || '/', search.join('?')];
}

/** For the router. Its own hash hook would put the parameters before the `#`. */
export const useHashPath: BaseLocationHook = Object.assign(
  (): ReturnType<BaseLocationHook> => [
    useHash()[0],
    (to: string, options?: { replace?: boolean; state?: unknown }) => navigate(`#${to}`, options),
  ],
  { hrefs: (href: string) => `#${href}` },
);

/** The address of a view. Empty parameters are left out. */
export function addressOf(path: string, params: Params): string {
  const search = new URLSearchParams(
    Object.entries(params).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  ).toString();
  return search ? `${path}?${search}` : path;
}

/** A view's filters and selection, which live in the address so that a reload or a shared link keeps them. */
export function useAddress() {
  const [path, goTo] = useLocation();
  const params: Readonly<Record<string, string | undefined>> = Object.fromEntries(
    new URLSearchParams(useHash()[1]),
  );
  const unlisted = useHistoryState<Readonly<Record<string, string | undefined>> | null>() ?? {};
  const withParams = (changes: Params) => addressOf(path, { ...params, ...changes });
  return {
    params,
    /** What may be a secret. It is kept with the history's entry, so a reload has it and a copied link does not. */
    unlisted,
    withParams,
    /** Adds an entry to the browser's history. */
    go: (changes: Params, state: Params = unlisted) => goTo(withParams(changes), { state }),
    /** Adds none, as for each key that is typed. */
    replace: (changes: Params) => goTo(withParams(changes), { replace: true, state: unlisted }),
  };
}
