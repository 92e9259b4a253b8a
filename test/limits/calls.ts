import { expect } from '@jest/globals';
import { codes, start } from '../support/server.js';

export const ann = { viewer: { id: 'ann' } };
export const bob = { viewer: { id: 'bob' } };

export const aliases = (count, field) =>
  `{ ${Array.from({ length: count }, (_, i) => `a${i}: ${field}`).join(' ')} }`;

/** A server whose fields are public. */
export function serve(typeDefs, { env, launch = start, ...config } = {}) {
  return launch({ typeDefs, auth: { default: 'public' }, ...config }, { env });
}

/** Whether each call in turn was admitted. A call is a document, or a document and its options. */
export async function admitted(server, ...calls) {
  const verdicts = [];
  for (const call of calls) {
    const errors = codes(await server.execute(...[call].flat()));
    expect(errors.filter((code) => code !== 'RATE_LIMITED')).toEqual([]);
    verdicts.push(errors.length === 0);
  }
  return verdicts;
}

/** How many of ten equal calls in a row are admitted. */
export async function outOfTen(server, document, options?) {
  return (await admitted(server, ...Array(10).fill([document, options]))).filter(Boolean).length;
}

/** A resolver that runs until the test ends it. `calls` has each call's `args`, `end` and `fail`. */
export function held() {
  const calls = [];
  const resolver = (_, args) => new Promise((end, fail) => calls.push({ args, end, fail }));
  return { calls, resolver };
}
