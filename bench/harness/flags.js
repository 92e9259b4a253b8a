import { parseArgs } from 'node:util';
import { STACKS } from '../stacks.js';
import { WORKS } from '../works.js';

const OPTIONS = {
  work: { type: 'string', multiple: true, default: Object.keys(WORKS) },
  stack: { type: 'string', multiple: true, default: Object.keys(STACKS) },
  rounds: { type: 'string', default: '20' },
  seconds: { type: 'string', default: '0.75' },
  warmup: { type: 'string', default: '4' },
  profile: { type: 'boolean', default: false },
  'remember-tokens': { type: 'boolean', default: false },
};

function parse() {
  const { values } = parseArgs({ options: OPTIONS });
  function names(flag, known) {
    const given = values[flag].flatMap((value) => value.split(','));
    const unknown = given.find((name) => !Object.hasOwn(known, name));
    if (unknown === undefined) return [...new Set(given)];
    throw new Error(`Unknown ${flag} "${unknown}". Choose from ${Object.keys(known).join(', ')}.`);
  }
  function amount(flag, isValid = Number.isFinite) {
    const value = Number(values[flag]);
    if (isValid(value) && value >= 0.1) return value;
    throw new Error(`--${flag} cannot be "${values[flag]}".`);
  }
  return {
    works: names('work', WORKS),
    stacks: names('stack', STACKS),
    rounds: amount('rounds', Number.isInteger),
    seconds: amount('seconds'),
    warmup: amount('warmup'),
    profile: values.profile,
    rememberTokens: values['remember-tokens'],
  };
}

export function readFlags() {
  try {
    return parse();
  } catch (error) {
    console.error(error.message);
    process.exit(2);
  }
}
