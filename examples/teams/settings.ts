const { env } = process;

/** Where the product's own pages are. Mail links to them, and providers return to them. */
export const APP_URL = env.APP_URL ?? 'http://localhost:3000';

export const BILLING_SECRET = env.BILLING_SECRET;

/** Each is on when its client id is set. */
export const providers = {
  ...(env.SSO_CLIENT_ID && {
    sso: {
      issuer: env.SSO_ISSUER ?? 'https://accounts.google.com',
      clientId: env.SSO_CLIENT_ID,
      clientSecret: env.SSO_CLIENT_SECRET,
    },
  }),
  ...(env.GITHUB_CLIENT_ID && {
    github: {
      type: 'github' as const,
      clientId: env.GITHUB_CLIENT_ID,
      clientSecret: env.GITHUB_CLIENT_SECRET,
    },
  }),
};

/** An outside issuer replaces the accounts. With an empty prefix, a member's id is that issuer's subject. */
export const outsideIssuer =
  env.OIDC_ISSUER && env.OIDC_AUDIENCE
    ? { issuer: env.OIDC_ISSUER, audience: env.OIDC_AUDIENCE, subjectPrefix: '' }
    : undefined;
