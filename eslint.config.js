import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each library may import besides the core. Dependencies point one way: down this table. */
const libraries = {
  mbuf: [],
  sys: ['koffi'],
  net: [],
  gro: ['@pkt/net'],
  gso: ['@pkt/net'],
  pcap: ['fzstd', 'pako', 'xxhash-wasm'],
  distributor: [],
  reorder: [],
  member: ['@pkt/net'],
  metrics: [],
  trace: [],
  oops: ['@pkt/trace', '@pkt/sys'],
  fbarray: ['@pkt/sys'],
  telemetry: ['@pkt/sys', '@pkt/metrics'],
  tap: ['@pkt/sys', '@pkt/net'],
  hash: ['@pkt/net'],
  pipeline: [
    '@pkt/net',
    '@pkt/gro',
    '@pkt/gso',
    '@pkt/distributor',
    '@pkt/reorder',
    '@pkt/metrics',
  ],
  udp: ['@pkt/sys'],
  iface: ['@pkt/sys', '@pkt/net', '@pkt/tap'],
  memif: ['@pkt/sys'],
};

function restrictImports(files, regex, message) {
  return {
    files,
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

function dependencyRule([name, others]) {
  const allowed = ['@pkt/mbuf', ...others];
  const message = `@pkt/${name} may depend on ${allowed.join(', ')} only.`;
  return [
    restrictImports(
      [`packages/${name}/src/**`],
      `^(?!\\.|node:|(${allowed.join('|')})(/|$))|/(src|dist)/`,
      message,
    ),
    restrictImports(
      [`packages/${name}/kernel/**/*.ts`],
      `^\\.\\./\\.\\./|^(?!\\.|(${allowed.join('|')})/kernel/)`,
      `${message} Their kernel source is under @pkt/NAME/kernel/.`,
    ),
  ];
}

export default defineConfig(
  globalIgnores(['**/dist/', '**/kernel.generated.ts', '**/.turbo/', 'standalone/']),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    // `using _ = …` holds a resource that needs no name.
    rules: { '@typescript-eslint/no-unused-vars': ['error', { varsIgnorePattern: '^_$' }] },
  },
  {
    files: ['{packages,tools}/*/src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Node's built-in modules are loaded late, and their functions taken from the object.
      '@typescript-eslint/unbound-method': 'off',
      // Layouts are const enums, which are compared with the plain numbers that the heap holds.
      '@typescript-eslint/no-unsafe-enum-comparison': 'off',
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  {
    files: ['tools/conformance/test/fixtures/browser/**'],
    languageOptions: { globals: globals.browser },
  },
  {
    // AssemblyScript: 64-bit literals are exact, and its own compiler checks the types.
    files: ['packages/*/kernel/**'],
    rules: { 'no-loss-of-precision': 'off', '@typescript-eslint/no-duplicate-enum-values': 'off' },
  },
  Object.entries(libraries).flatMap(dependencyRule),
  restrictImports(
    ['packages/cli/src/**', 'tools/examples/src/**'],
    '^@pkt/.*/internal$|^koffi$|/(src|dist)/',
    'Applications are composed from the public API alone.',
  ),
);
