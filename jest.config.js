import { GROUPS } from './test/support/groups.js';

// A run that names its tests, as `npm test -- test/cli` does, takes them file by file.
const isWhole = process.argv.slice(2).every((argument) => argument.startsWith('-'));
const groups = isWhole ? [...GROUPS.keys()] : [];
const literally = (path) => `${path.replace(/[^\w/]/g, '\\$&')}$`;

export default {
  roots: ['<rootDir>/test', '<rootDir>/examples'],
  testRegex: ['\\.test\\.ts$', ...groups.map(literally)],
  testPathIgnorePatterns: ['/node_modules/', ...groups.flatMap((group) => GROUPS.get(group)).map(literally)],
  globalSetup: '<rootDir>/test/support/run-setup.js',
  testSequencer: '<rootDir>/test/support/sequencer.js',
  testEnvironment: '<rootDir>/test/support/environment.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/warnings.ts', '<rootDir>/test/support/shortcuts.ts'],
  testTimeout: 90_000,
  // One for each group. Most tests wait on other processes.
  maxWorkers: GROUPS.size,
  extensionsToTreatAsEsm: ['.ts'],
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2023',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
  moduleNameMapper: {
    // On Node 24, Jest fails on a package that is both imported and required.
    '^lru-cache$': '<rootDir>/node_modules/lru-cache/dist/commonjs/node/index.js',
    '^gatewright$': '<rootDir>/src/index.ts',
    '^gatewright/client$': '<rootDir>/src/client/index.ts',
    '^gatewright/(\\w+)$': '<rootDir>/src/$1.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
  reporters: ['default', '<rootDir>/test/support/skip-reporter.js'],
  // Jest keeps every ES module that a worker has loaded.
  workerIdleMemoryLimit: '1GB',
};
