// The published packages, as their manifests describe them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Manifest {
  name: string;
  version: string;
  exports?: Record<string, string | { types: string }>;
  dependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional: boolean }>;
}

export interface Package extends Manifest {
  directory: string;
}

export function packagesIn(workspace: string): Package[] {
  return readdirSync(join(workspace, 'packages')).map((name) => {
    const directory = join(workspace, 'packages', name);
    const manifest = readFileSync(join(directory, 'package.json'), 'utf8');
    return { ...(JSON.parse(manifest) as Manifest), directory };
  });
}

/** The dependencies and peers that a package can't do without. */
export function needsOf(manifest: Manifest): string[] {
  const names = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  return names.filter((name) => manifest.peerDependenciesMeta?.[name]?.optional !== true);
}

/** A package and all that it needs, directly or not. */
export function closureOf(name: string, all: readonly Manifest[]): string[] {
  const manifest = all.find((each) => each.name === name);
  const needs = manifest === undefined ? [] : needsOf(manifest);
  return [...new Set([name, ...needs.flatMap((need) => closureOf(need, all))])];
}

/** Such as "@pkt/gro" and "@pkt/gro/experimental". */
export function entryPointsOf({ name, exports = {} }: Manifest): string[] {
  const typed = Object.entries(exports).filter(([, target]) => typeof target !== 'string');
  return typed.map(([path]) => name + path.slice(1));
}
