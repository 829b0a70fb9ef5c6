// Writes a package's src/kernel.generated.ts. Compiling is nearly all of a build's time, so results
// are kept by the hash of what went into them.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { kernelSources } from './kernel-sources.js';

const CACHE =
  process.env.PKT_KERNEL_CACHE ?? resolve(import.meta.dirname, '../node_modules/.cache/kernels');

function keyOf(directory, sources) {
  const hash = createHash('sha256');
  for (const tool of ['./kernel-compiler.js', '../node_modules/assemblyscript/package.json']) {
    hash.update(readFileSync(new URL(tool, import.meta.url)));
  }
  for (const [path, text] of sources) hash.update(`${relative(directory, path)}\0${text}\0`);
  return hash.digest('hex');
}

export async function buildKernel(directory) {
  const sources = kernelSources(directory);
  const kept = resolve(CACHE, keyOf(directory, sources));
  if (!existsSync(kept)) {
    const { compileKernel } = await import('./kernel-compiler.js');
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(`${kept}.${process.pid}`, await compileKernel(directory, sources));
    renameSync(`${kept}.${process.pid}`, kept);
  }
  writeFileSync(resolve(directory, 'src/kernel.generated.ts'), readFileSync(kept));
}
