import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

test('every public name of the release is still there', async () => {
  const released = JSON.parse(readFileSync(pathOf('surface.json'), 'utf8'));
  const { stdout } = await promisify(execFile)(process.execPath, [pathOf('surface.js'), pathOf('../..')]);
  const today = JSON.parse(stdout);
  const gone = Object.entries(released).flatMap(([kind, names]) =>
    names.filter((name) => !today[kind].includes(name)).map((name) => `${kind}: ${name}`),
  );
  expect(gone).toEqual([]);
  expect(Object.keys(released)).toEqual(Object.keys(today));
});
