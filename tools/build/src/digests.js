// Digests of the kernel source that packages share. Comments, spacing and import paths don't count.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { kernelSources } from './kernel-sources.js';

const LAYOUT = 'src/layout.ts';
const VERSION = /(?<=enum Layout \{\s*Version = )\d+/;

function digestOf(path) {
  const code = readFileSync(path, 'utf8')
    .replace(/\/\*.*?\*\/|\/\/[^\n]*|(?<=\bfrom )'[^']+'/gs, '')
    .replace(/,(?=\s*[)\]}])|\s+/g, '');
  return createHash('sha256').update(code).digest('hex').slice(0, 10);
}

function packageOf(path) {
  const directory = dirname(path);
  return existsSync(join(directory, 'package.json')) ? directory : packageOf(directory);
}

/** The heap's layout version in the core at this directory. */
export function layoutVersionOf(directory) {
  return Number(VERSION.exec(readFileSync(join(directory, LAYOUT), 'utf8'))[0]);
}

/** What a package's kernel is made of, and others may embed: a digest by path in the package. */
export function ownDigests(directory) {
  const folder = join(directory, 'kernel');
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true }).sort() : [];
  // A kernel may also import from src/, and whoever embeds it then takes those files along.
  const imported = names.includes('index.ts')
    ? [...kernelSources(directory).keys()]
        .map((path) => relative(realpathSync(directory), path))
        .filter((file) => file.startsWith('src/'))
    : [];
  const files = [LAYOUT, ...imported.sort(), ...names.map((name) => `kernel/${name}`)].filter(
    (file) => file.endsWith('.ts') && existsSync(join(directory, file)),
  );
  return Object.fromEntries(files.map((file) => [file, digestOf(join(directory, file))]));
}

/** What a package's kernel takes from others: like `ownDigests`, for each by its name. */
export function embeddedDigests(directory) {
  const embedded = {};
  if (!existsSync(join(directory, 'kernel/index.ts'))) return embedded;
  for (const path of [...kernelSources(directory).keys()].sort()) {
    const owner = packageOf(path);
    if (owner === realpathSync(directory)) continue;
    const { name } = JSON.parse(readFileSync(join(owner, 'package.json'), 'utf8'));
    (embedded[name] ??= {})[relative(owner, path)] = digestOf(path);
  }
  return embedded;
}
