import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { afterTest } from './services.js';

/** With `disabledCommands: []` it offers STARTTLS, under the library's own certificate, which does not verify. */
export async function startSmtp(options = {}) {
  const received = [];
  const logins = [];
  const smtp = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ['STARTTLS'],
    logger: false,
    onAuth({ username, password }, { secure }, done) {
      logins.push(secure ? 'encrypted' : 'in the clear');
      return password === 'p@ss/word' ? done(null, { user: username }) : done(new Error('No.'));
    },
    async onData(stream, { envelope }, done) {
      const body = (await text(stream)).replaceAll('=\r\n', '');
      received.push({ to: envelope.rcptTo.map(({ address }) => address), body });
      done();
    },
    ...options,
  });
  // A client that turns the certificate down drops the connection.
  smtp.on('error', () => {});
  await new Promise((resolve) => smtp.listen(0, '127.0.0.1', resolve));
  afterTest(() => new Promise((resolve) => smtp.close(resolve)));
  return { received, logins, url: `smtp://shop:p%40ss%2Fword@127.0.0.1:${smtp.server.address().port}` };
}
