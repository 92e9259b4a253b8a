import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

test("a server undoes what loading the Redis client does to V8's strings", async () => {
  const script = `
    import '@redis/client';
    import { createTestServer } from 'gatewright/testing';
    const server = await createTestServer({ typeDefs: 'type Query { a: Int @public }' }, { env: { LOG_LEVEL: 'silent' } });
    console.log(%HasFastProperties(String.prototype));
    await server.close();
  `;
  const flags = ['--allow-natives-syntax', '--input-type=module', '--eval', script];
  const { stdout } = await promisify(execFile)(process.execPath, flags);
  expect(stdout.trim()).toBe('true');
});
