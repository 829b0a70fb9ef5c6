// Bundles src/bootstrap.ts, with the core, into a string in src/kernel.generated.ts.
import { writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const { outputFiles } = await build({
  entryPoints: ['src/bootstrap.ts'],
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.19',
  write: false,
  // Node evaluates the text as a module, which has no require(), if the process has --input-type.
  banner: { js: '((require) => {\n"use strict";' },
  footer: { js: '})(process.getBuiltinModule);\n//# sourceURL=pkt-distributor-bootstrap.js' },
});

writeFileSync(
  'src/kernel.generated.ts',
  `// Generated from src/bootstrap.ts by kernel/embed-bootstrap.js.
export const bootstrap: string = ${JSON.stringify(outputFiles[0].text)};
`,
);
