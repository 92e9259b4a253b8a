// What we use of graphql that its main entry does not export. A new major version may change any of it.
export { collectFields, collectSubfields } from 'graphql/execution/collectFields.js';
export { getFieldDef } from 'graphql/execution/execute.js';
export { didYouMean } from 'graphql/jsutils/didYouMean.js';
export { inspect } from 'graphql/jsutils/inspect.js';
export { printPathArray } from 'graphql/jsutils/printPathArray.js';
export { promiseReduce } from 'graphql/jsutils/promiseReduce.js';
export { suggestionList } from 'graphql/jsutils/suggestionList.js';
export { validateSDL } from 'graphql/validation/validate.js';
