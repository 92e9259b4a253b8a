import { defineConfig } from 'gatewright';
import { chat } from './chat.js';
import { openai } from './openai/routes.js';
import { Upstream } from './upstream/client.js';
import { readSettings } from './upstream/settings.js';
import { usage } from './usage.js';

export function configure(env: NodeJS.ProcessEnv) {
  const settings = readSettings(env);
  const upstream = new Upstream(settings);
  return defineConfig({
    strict: true,
    accounts: { name: 'Chat', defaultRoles: ['FREE'] },
    roles: {
      ADMIN: { includes: ['PREMIUM'] },
      PREMIUM: { includes: ['BASIC'] },
      BASIC: { includes: ['FREE'] },
      FREE: {},
    },
    // The upstream's deadline must come first, and leave time to record the call.
    limits: { timeout: `${settings.timeoutMs + 10_000}ms` },
    modules: [chat(upstream), usage, openai(settings.model)],
    readiness: { upstream: () => upstream.check() },
  });
}

export default configure(process.env);
