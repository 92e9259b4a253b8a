export default {
  roots: ['<rootDir>/test', '<rootDir>/examples'],
  testMatch: ['**/*.test.ts'],
  testTimeout: 60_000,
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] },
  moduleNameMapper: {
    '^gatewright$': '<rootDir>/src/index.ts',
    '^gatewright/(\\w+)$': '<rootDir>/src/$1.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
  reporters: ['default', '<rootDir>/test/support/skip-reporter.js'],
  // Jest keeps every ES module that a worker has loaded.
  workerIdleMemoryLimit: '1GB',
};
