import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

test('as a library, it installs no handler, and logs the failure of a call that nothing awaits', async () => {
  // In a process of its own, since Jest hides unhandled rejections.
  const script = fileURLToPath(new URL('unawaited.mjs', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script]);
  expect(JSON.parse(stdout)).toEqual({
    handlers: [],
    data: { patient: 'TypeError' },
    logged: [
      'authorize',
      'cache.wrap',
      'em.count',
      'em.find',
      'jobs.enqueue',
      'limits.read',
      'limits.reset',
      'loaders.batch',
      'loaders.byKey',
      'loaders.byProperty',
      'paginate',
      'pubsub.publish',
      'reidentify',
      'request.execute',
      'tokens.issue',
      'tokens.revoke',
      'unguarded',
    ],
  });
});
