import { listen, send } from './server.js';

/** A listening server. `counted` gives what its dry runs would have refused, as `{ 'rule Query.a': 2 }`. */
export async function withDryRuns(config, options?) {
  const server = await listen(config, options);
  async function counted() {
    const { body } = await send(new URL('/metrics', server.url));
    const series = body.matchAll(/^gatewright_dry_run_refusals_total\{kind="(.+)",name="(.+)"\} (\d+)$/gm);
    return Object.fromEntries([...series].map(([, kind, name, value]) => [`${kind} ${name}`, Number(value)]));
  }
  return Object.assign(server, { counted });
}

/** A response, without what differs between any two. */
export function comparable({ status, headers: { date: _, 'x-request-id': id, ...headers }, body }) {
  return { status, headers, body: JSON.stringify(body).replaceAll(id, '') };
}

export const withoutDryRuns = (typeDefs) => typeDefs.replace(/@\w+\([^()]*dryRun: true\)/g, '');
