// Bundles the program of a worker thread, with the core, into a string in dist/embedded-thread.js.
// It runs only in a browser, and where a bundler has left our files behind. See src/thread.ts.
import { writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const { outputFiles } = await build({
  entryPoints: ['dist/distributor-thread.js'],
  bundle: true,
  platform: 'node',
  format: 'iife',
  target: 'node20.19',
  write: false,
  footer: { js: '//# sourceURL=distributor-thread.js' },
});

const text = JSON.stringify(outputFiles[0].text);
writeFileSync('dist/embedded-thread.js', `export const program = ${text};\n`);
