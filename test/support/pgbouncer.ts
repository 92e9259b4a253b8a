import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startProgram, tempFolder } from './services.js';

/** A folder that PgBouncer can use once it has stopped being root. */
export function openFolder() {
  const folder = tempFolder();
  chmodSync(folder, 0o777);
  return folder;
}

/** A PgBouncer in transaction mode in front of this database. It gives the database's URL through it. */
export async function pooled(databaseUrl, settings = {}) {
  const [url, folder, port] = [new URL(databaseUrl), openFolder(), await freePort()];
  const password = url.password && ` password=${decodeURIComponent(url.password)}`;
  const lines = Object.entries({
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'any',
    pool_mode: 'transaction',
    default_pool_size: 2,
    server_round_robin: 1,
    ...(process.getuid() === 0 && { user: 'nobody' }),
    ...settings,
  }).map(([name, value]) => `${name} = ${value}\n`);
  const target = `host=${url.hostname} port=${url.port || 5432} user=${url.username}${password}`;
  writeFileSync(join(folder, 'ini'), `[databases]\n* = ${target}\n[pgbouncer]\n${lines.join('')}`);
  await startProgram('pgbouncer', [join(folder, 'ini')], port);
  url.host = `127.0.0.1:${port}`;
  return url.href;
}
