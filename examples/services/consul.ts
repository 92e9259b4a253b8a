// Consul's HTTP API, as far as these services need it. `CONSUL_URL` is the agent on the service's own machine.
import type { Config } from 'gatewright';

interface Instance {
  Node: { Address: string };
  Service: { Address: string; Port: number };
}

const { CONSUL_URL, CONSUL_TOKEN, SERVICE_HOST } = process.env;

export const hasConsul = Boolean(CONSUL_URL);

const originOf = (host: string, port: number) => `http://${host.includes(':') ? `[${host}]` : host}:${port}`;

async function ask(method: string, path: string, body?: object): Promise<Response> {
  return fetch(new URL(`/v1/${path}`, CONSUL_URL), {
    method,
    headers: CONSUL_TOKEN ? { 'x-consul-token': CONSUL_TOKEN } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(2000),
  }).catch(() => {
    // The first error may quote the address or the token.
    throw new Error('Consul could not be reached. Check CONSUL_URL.');
  });
}

async function textOf(response: Response): Promise<string> {
  const text = await response.text();
  if (!response.ok) throw new Error(`Consul answered with status ${response.status}.`);
  return text;
}

/** The hooks that keep a service in Consul for as long as it takes requests. */
export function registration(name: string): Pick<Config, 'onListen' | 'onClose'> {
  if (!hasConsul) return {};
  let id: string;
  return {
    async onListen({ url }) {
      const { hostname, port: portText } = new URL(url);
      const [host, port] = [SERVICE_HOST || hostname.replace(/^\[|\]$/g, ''), Number(portText || 80)];
      // Every worker comes to the same id, so that together they are one instance.
      id = `${name}-${host}-${port}`;
      const check = {
        HTTP: `${originOf(host, port)}/readyz`,
        Interval: '5s',
        // The server is ready now, and need not wait for the first check.
        Status: 'passing',
        // For a process that was killed, and so ran no `onClose`.
        DeregisterCriticalServiceAfter: '1h',
      };
      const service = { ID: id, Name: name, Address: host, Port: port, Check: check };
      await textOf(await ask('PUT', 'agent/service/register', service));
    },
    async onClose() {
      const response = await ask('PUT', `agent/service/deregister/${encodeURIComponent(id)}`);
      // Another worker may have been first.
      if (response.status !== 404) await textOf(response);
    },
  };
}

/** The origin of one of a service's healthy instances, if it has any. */
export async function discover(name: string): Promise<string | undefined> {
  const instances = JSON.parse(
    await textOf(await ask('GET', `health/service/${name}?passing`)),
  ) as Instance[];
  const chosen = instances[Math.floor(Math.random() * instances.length)];
  return chosen && originOf(chosen.Service.Address || chosen.Node.Address, chosen.Service.Port);
}
