import { z } from 'zod';
import { duration, either, isObject, listOf, section } from '../../platform/shape.js';
import { isSafeAddress } from '../host.js';

const baseUrl = z.custom<string>(
  (value) => isSafeAddress(value) && !/[?#]/.test(value),
  'Expected an https:// address with no query. http:// will do on this machine or in a private network.',
);

const common = {
  /** From the provider. `serve` does not start without it, and `dev` warns. */
  clientId: z.string().optional(),
  /** The same. Read it from the environment. */
  clientSecret: z.string().optional(),
  /** How long to wait for each of the provider's answers. Default `'10s'`. */
  timeout: duration,
};

const openId = section(
  {
    /** Default `'openid'`. */
    type: z.literal('openid', 'Expected "openid" or "github".'),
    /** Such as `'https://accounts.google.com'`. Its endpoints are discovered at the first sign-in. */
    issuer: baseUrl.refine(
      // From such an address openid-client accepts any issuer, so this provider could claim another's identities.
      (url) => !String(url).includes('/.well-known/'),
      'Expected the issuer itself, without /.well-known/ and what follows.',
    ),
    /** Takes an address as verified if the provider sends no `email_verified`. Only where users cannot choose theirs. */
    trustEmail: z.boolean(),
    ...common,
  },
  ['issuer'],
);

const gitHub = section(
  {
    type: z.literal('github'),
    /** For GitHub Enterprise. Default `'https://github.com'`. */
    url: baseUrl,
    /** Default `'https://api.github.com'`, or `/api/v3` under another `url`. */
    apiUrl: baseUrl,
    ...common,
  },
  ['type'],
);

export type OpenIdOptions = z.infer<typeof openId>;
export type GitHubOptions = z.infer<typeof gitHub>;
export type ProviderOptions = OpenIdOptions | GitHubOptions;

const provider = either((value) => isObject(value) && value.type === 'github', gitHub, openId);

function isReturnUrl(value: unknown): boolean {
  if (typeof value !== 'string' || value.length > 1000 || /[\s\\*]/.test(value)) return false;
  // A native app's own scheme is a reversed domain name, by RFC 8252.
  const isApp = /^[a-z][a-z\d-]*(\.[a-z\d-]+)+:\//.test(value) && URL.canParse(value);
  return isApp || /^\/(?!\/)/.test(value) || isSafeAddress(value);
}

export const providerKeys = {
  /** Who else may sign people in. Each starts at `/oauth/NAME/start`, and returns to `/oauth/NAME/callback`. */
  providers: z.record(z.string(), provider).check(({ value, issues }) => {
    const message = 'A name is part of a path: up to 40 letters, digits, "-" and "_".';
    for (const name of Object.keys(value).filter((each) => !/^[\w-]{1,40}$/.test(each)))
      issues.push({ code: 'custom', input: name, message, path: [name] });
  }),
  /** The pages to which a provider's sign-in may return, each in full. The first is the default. */
  returnUrls: listOf(
    z.custom<string>(
      isReturnUrl,
      'Expected a whole address, such as "https://app.example.com/signed-in", "/signed-in" or "com.example.app:/signed-in".',
    ),
  ),
  /** What comes before `/oauth/` in the address that browsers use. Default: as the request shows it. */
  publicUrl: baseUrl,
};

export const withoutSlash = (url: string): string => new URL(url).href.replace(/\/+$/, '');

/** The first half of an identity. GitHub names no issuer, so its address stands for one. */
export function issuerOf(options: ProviderOptions): string {
  return withoutSlash(options.type === 'github' ? (options.url ?? 'https://github.com') : options.issuer);
}
