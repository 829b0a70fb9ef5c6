// Finds the source that goes into a package's kernel, its own and that of other packages.
import { readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, relative, resolve } from 'node:path';

const SPECIFIER = /(?<=\bfrom ')[^']+(?=';)/g;

/** Another package's file is found through its `exports`, so only what it declares can be had. */
function locate(specifier, importer) {
  if (specifier.startsWith('.')) return resolve(dirname(importer), `${specifier}.ts`);
  return createRequire(importer).resolve(specifier);
}

/**
 * The text of each file, by its path, as AssemblyScript is to see it. Every import is made
 * relative, so that a file has one name. A decorator on a function isn't TypeScript, so kernels end
 * the function's comment with the tag instead, and it becomes the decorator here.
 */
export function kernelSources(directory) {
  const sources = new Map([[resolve(realpathSync(directory), 'kernel/index.ts'), '']]);
  for (const path of sources.keys()) {
    const text = readFileSync(path, 'utf8').replace(SPECIFIER, (specifier) => {
      const target = locate(specifier, path);
      if (!sources.has(target)) sources.set(target, '');
      return `./${relative(dirname(path), target).replace(/\.ts$/, '')}`;
    });
    sources.set(path, text.replace(/@inline\s*\*\//g, '*/ @inline'));
  }
  return sources;
}
