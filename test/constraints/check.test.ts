import { describe, expect, test } from '@jest/globals';
import { compare } from '../../src/cli/check/compare.js';
import { asText, reportPage } from '../../src/cli/check/pages.js';
import { reportShape } from '../../src/cli/check/report.js';
import { survey } from '../../src/cli/check/survey.js';
import { defineApi } from '../../src/server/definition.js';

// These call the comparison itself: the command would take a second for each case.

async function reportOf(typeDefs) {
  return reportShape.parse(JSON.parse(JSON.stringify(survey(await defineApi({ typeDefs }, '.')))));
}

async function changes(before, after) {
  return compare(await reportOf(before), await reportOf(after)).map(({ kind, where }) => `${kind} ${where}`);
}

describe('check, with @constraint', () => {
  test('lists each beside its rule', async () => {
    const report = await reportOf(`
      type Query { a(x: Int @auth @constraint(min: 1), in: In): Int @public }
      input In { tags: [ID] @constraint(maxItems: 2, pattern: "^a") }`);
    expect(asText(reportPage(report))).toContain(
      [
        '  INPUT        RULE       CONSTRAINT',
        '  In.tags                 must have at most 2 items; each must match /^a/',
        '  Query.a(x:)  signed in  must be at least 1',
      ].join('\n'),
    );
  });

  test.each([
    ['String', '', 'maxLength: 5'],
    ['String', 'maxLength: 6', 'maxLength: 5'],
    ['String', 'minLength: 1', 'minLength: 2'],
    ['String', 'startsWith: "a"', 'startsWith: "ab"'],
    ['String', 'endsWith: "b"', 'endsWith: "ab"'],
    ['String', 'contains: "a"', 'endsWith: "ab"'],
    ['String', 'notContains: "ab"', 'notContains: "a"'],
    ['String', 'maxLength: 5', 'maxLength: 5, format: "uri"'],
    ['[ID]', 'maxItems: 3', 'maxItems: 2'],
    ['Float', 'min: 1', 'exclusiveMin: 1'],
    ['Float', 'exclusiveMin: 1', 'min: 2'],
    ['Float', 'max: 1', 'exclusiveMax: 1'],
    ['Float', 'exclusiveMax: 2', 'max: 1'],
    ['Float', 'multipleOf: 0.01', 'multipleOf: 0.05'],
  ])('on %s, from (%s) to (%s) is breaking, and the way back is loosened', async (type, ...limits) => {
    const [loose, tight] = limits.map(
      (args) => `type Query { a(x: ${type} ${args && `@constraint(${args})`}): Int @public }`,
    );
    expect(await changes(loose, tight)).toEqual(['breaking Query.a(x:)']);
    expect(await changes(tight, loose)).toEqual(['loosened Query.a(x:)']);
    expect(await changes(tight, tight)).toEqual([]);
  });

  test('another pattern is breaking, and so is a new input field that cannot be left out', async () => {
    const sdl = (pattern, more = '') =>
      `type Query { a(in: In): Int @public } input In { x: ID @constraint(pattern: "${pattern}") ${more} }`;
    expect(await changes(sdl('a'), sdl('a|b'))).toEqual(['breaking In.x']);
    expect(await changes(sdl('a'), sdl('a', 'y: [ID] @constraint(maxItems: 1)'))).toEqual(['added In.y']);
    expect(await changes(sdl('a'), sdl('a', 'y: [ID] @constraint(minItems: 1)'))).toEqual([
      'breaking In.y',
      'added In.y',
    ]);
  });
});
