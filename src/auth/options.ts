import { z } from 'zod';
import { fnOf, section, strings } from '../platform/shape.js';
import { claimsShape } from './claims.js';
import type { IdentifyHook } from './identify-hook.js';
import { issuersShape } from './issuers/settings.js';

export const authShape = section({
  /** The rule of a root field that has none. The default, `'explicit'`, makes such a field stop start-up. */
  default: z.enum(['explicit', 'authenticated', 'public']),
  /** Outside providers whose access tokens are accepted. */
  issuers: issuersShape,
  /** Where tokens keep the viewer's id, roles, scopes, tenants and second factor. */
  claims: claimsShape,
  /** May replace the viewer of each request. If it fails or takes over 5 seconds, the caller is anonymous. */
  identify: fnOf<IdentifyHook>(),
  /** Types with no entity whose resolvers enforce their rules, with `context.rowFilter` and `context.authorize`. */
  manual: strings,
});

export interface AuthOptions extends z.infer<typeof authShape> {}
