import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** The globals that libraries read most. A test can spy on their methods, but cannot replace them. */
const CONSTANTS =
  `Array ArrayBuffer BigInt Boolean Buffer Date Error Function JSON Map Math Number Object Promise Proxy
  Reflect RegExp Set String Symbol TypeError Uint8Array WeakMap WeakSet globalThis isFinite isNaN parseFloat parseInt
  process`.split(/\s+/);

/** Jest's global object is a proxy, on which each look-up is slow. A constant of the same name is found first. */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${CONSTANTS} } = this;`, this.context);
    // Node's own limit. Jest's is 100, and it looks up each frame of every GraphQLError in a source map.
    this.global.Error.stackTraceLimit = 10;
  }
}
