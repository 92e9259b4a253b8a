// `JSON.stringify` looks at every key of every object. The keys of a selection are known, so they are written four
// bytes at a time. Nothing here calls the project's code, so all operations can share one buffer.
import { evaluate } from './generate.js';
import type { Selection, Shape } from './steps.js';

/** Writes a value from this offset, and gives the offset after it. */
type Write = (value: never, at: number) => number;

/** The most that `Run.bytes` may be. The JSON is under ten times that, even if it is all escapes or long numbers. */
export const MAX_WRITTEN = 200_000;
const MAX_KEY = 64;

const buffer = Buffer.allocUnsafeSlow(10 * MAX_WRITTEN);
const view = new DataView(buffer.buffer);
/** Set when a character did not fit in a byte. */
let wasWide = false;

function writeText(text: string, at: number): number {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0xff) wasWide = true;
    buffer[at++] = code;
  }
  return at;
}

function writeLeaf(value: string | number | boolean | null, start: number): number {
  if (typeof value !== 'string')
    return writeText(typeof value === 'number' && !Number.isFinite(value) ? 'null' : `${value}`, start);
  let at = start;
  buffer[at++] = 0x22;
  for (let index = 0; index < value.length; index++) {
    const code = value.charCodeAt(index);
    if (code < 0x20 || code === 0x22 || code === 0x5c || code > 0xff)
      return writeText(JSON.stringify(value), start);
    buffer[at++] = code;
  }
  buffer[at++] = 0x22;
  return at;
}

/** Code that writes this text. It holds only numbers, and may write up to three bytes too many. */
function textCode(text: string): string {
  const bytes = Buffer.from(`${text}   `, 'latin1');
  let code = '';
  for (let at = 0; at < text.length; at += 4)
    code += `view.setInt32(at + ${at}, ${bytes.readInt32LE(at)}, true);`;
  return `${code} at += ${text.length};`;
}

function valueCode(shape: Shape, write: string, value: string): string {
  if (shape.kind === 'leaf') return `at = writeLeaf(${value}, at);`;
  const [index, item] = [`${value}Index`, `${value}Item`];
  const code =
    shape.kind === 'list'
      ? `${textCode('[')}
        for (let ${index} = 0; ${index} < ${value}.length; ${index}++) {
          if (${index} > 0) { ${textCode(',')} }
          const ${item} = ${value}[${index}];
          ${valueCode(shape.of, write, item)}
        }
        ${textCode(']')}`
      : `at = ${write}(${value}, at);`;
  return `if (${value} === null) { ${textCode('null')} } else { ${code} }`;
}

function innermost(shape: Shape): Shape {
  return shape.kind === 'list' ? innermost(shape.of) : shape;
}

function generateWrite({ steps }: Selection): Write {
  const writers: Record<string, Write> = {};
  const members = steps.map(({ key, shape }, at) => {
    const { kind, of } = innermost(shape);
    if (kind === 'object') writers[`write${at}`] = generateWrite(of);
    const opening = textCode(`${at === 0 ? '{' : ','}"${key}":`);
    return `${opening} value = result[key${at}]; ${valueCode(shape, `write${at}`, 'value')}`;
  });
  const code = `return (function writeSelection(result, at) {
    let value;
    ${members.join('\n')}
    ${textCode(steps.length > 0 ? '}' : '{}')}
    return at;
  });`;
  return evaluate(steps, { view, writeLeaf, ...writers }, code);
}

/**
 * A faster `JSON.stringify` for the data of an operation, if its `Run.bytes` is within `MAX_WRITTEN`.
 * There is none with an interface or a union, whose result does not tell which selection made it.
 */
export function generateStringify(
  root: Selection,
  selections: readonly Selection[],
): ((data: unknown) => string) | undefined {
  const steps = selections.flatMap((selection) => selection.steps);
  if (steps.some(({ key, shape }) => key.length > MAX_KEY || innermost(shape).kind === 'abstract'))
    return undefined;
  const write = generateWrite(root);
  let isLatin1 = true;
  return (data) => {
    wasWide = false;
    const end = isLatin1 ? write(data as never, 0) : 0;
    // An operation that has given other text once will do so again, and should not be written twice each time.
    isLatin1 &&= !wasWide;
    return isLatin1 ? buffer.toString('latin1', 0, end) : JSON.stringify(data);
  };
}
