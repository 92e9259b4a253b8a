import { Server, Socket } from 'node:net';

/**
 * Until `release`, this process can connect only to 127.0.0.1, on a port that it has opened since. Anything else is
 * noted in `refused`, and fails before a name is looked up. `fetch` and `node:http` both connect this way.
 */
export function allowOnlyOwnServers() {
  const { listen } = Server.prototype;
  const { connect } = Socket.prototype;
  const own = new Set();
  const refused = [];

  Server.prototype.listen = function (...given) {
    this.prependOnceListener('listening', () => own.add(`127.0.0.1:${this.address().port}`));
    return listen.apply(this, given);
  };
  Socket.prototype.connect = function (...given) {
    // `net.connect` passes its arguments on as a list.
    const [first, second] = given.flat();
    const target =
      typeof first === 'object' ? first.path || `${first.host}:${first.port}` : `${second}:${first}`;
    if (own.has(target)) return connect.apply(this, given);
    refused.push(target);
    throw new Error(`${target} is not one of this test's servers.`);
  };

  function release() {
    Server.prototype.listen = listen;
    Socket.prototype.connect = connect;
  }
  return { refused, release };
}
