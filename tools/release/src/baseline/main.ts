// main.js [--advance] [declarations|kernels|command]...: checks the workspace against the baseline.
// With --advance, a workspace that passes becomes the baseline.
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { root } from '@pkt/testing/process';
import { checkBaseline, type Part, PARTS, writeBaseline } from './baseline.js';

const FOLDER = join(root, 'tools/release/baseline');

const { values, positionals } = parseArgs({
  options: { advance: { type: 'boolean', default: false } },
  allowPositionals: true,
});
if (positionals.some((part) => values.advance || !PARTS.includes(part as Part))) {
  console.error(`usage: main.js --advance | [${PARTS.join('|')}]...`);
  process.exit(2);
}

const parts = positionals.length > 0 ? (positionals as Part[]) : PARTS;
const faults = await checkBaseline(FOLDER, root, parts);
if (faults.length > 0) {
  console.error(`This breaks with the last release (see docs/stability.md):\n${faults.join('\n')}`);
  process.exitCode = 1;
} else if (values.advance) {
  await writeBaseline(FOLDER, root);
}
