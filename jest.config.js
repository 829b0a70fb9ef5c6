// Tests import the built packages, as users and Worker threads do, so ts-jest only strips types.
const shared = {
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/(?:[\\w-]+/)*[\\w-]+)\\.js$': ['$1.js', '$1.ts'] },
  transform: {
    '\\.ts$': [
      'ts-jest',
      {
        useESM: true,
        tsconfig: {
          target: 'es2023',
          module: 'preserve',
          isolatedModules: true,
          esModuleInterop: true,
        },
      },
    ],
  },
  setupFilesAfterEnv: ['<rootDir>/tools/testing/pools-are-full.js'],
};

/** The slow tests of tools/release, which install or run examples. Its others are unit tests. */
const REHEARSAL = '/tools/release/test/(docs|git-install|release|mixed)\\.test\\.ts$';

export default {
  testTimeout: 60_000,
  maxWorkers: 2,
  projects: [
    {
      ...shared,
      displayName: 'unit',
      testMatch: ['<rootDir>/{packages,tools}/*/test/**/*.test.ts'],
      testPathIgnorePatterns: ['/node_modules/', '<rootDir>/tools/conformance/', REHEARSAL],
    },
    {
      ...shared,
      displayName: 'conformance',
      testMatch: ['<rootDir>/tools/conformance/test/**/*.test.ts'],
      testPathIgnorePatterns: process.env.PKT_CAPTURES ? [] : ['\\.public\\.test\\.ts$'],
    },
    { ...shared, displayName: 'release', testRegex: REHEARSAL },
  ],
};
