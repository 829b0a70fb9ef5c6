// The surface of the last release, kept in a folder, and the check of a workspace against it.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lostLines, surveyCommand } from './command.js';
import { brokenDeclarations, type Reports } from './declarations.js';
import { type Kernels, kernelsOf, pendingBumps, unreleasedKernels } from './kernels.js';
import { entryPointsOf, packagesIn } from '../packages.js';

export const PARTS = ['declarations', 'kernels', 'command'] as const;
export type Part = (typeof PARTS)[number];

const SUFFIX = '.api.md';
const scriptOf = (workspace: string): string => join(workspace, 'packages/cli/bin/pkt.js');
const read = (...path: string[]): string => readFileSync(join(...path), 'utf8');

/** The path of each entry point's report. One that package.json no longer exports doesn't count. */
function reportPaths(workspace: string): [entry: string, path: string][] {
  return packagesIn(workspace).flatMap((manifest) =>
    entryPointsOf(manifest).flatMap((entry): [string, string][] => {
      const { types } = manifest.exports?.[`.${entry.slice(manifest.name.length)}`] as {
        types: string;
      };
      const path = join(manifest.directory, 'api', types.replace(/^.*\/|\.d\.ts$/g, '') + SUFFIX);
      return existsSync(path) ? [[entry, path]] : [];
    }),
  );
}

function releasedReports(folder: string): Reports {
  const names = readdirSync(join(folder, 'api')).sort();
  const entryOf = (name: string): string =>
    `@pkt/${name.slice(0, -SUFFIX.length).replaceAll('.', '/')}`;
  return new Map(names.map((name) => [entryOf(name), read(folder, 'api', name)]));
}

/** A sibling that was built against a new export would refuse every published version without it. */
function unreleasedDeclarations(released: Reports, current: Reports, workspace: string): string[] {
  const bumped = pendingBumps(workspace).map(([name]) => name);
  return packagesIn(workspace)
    .filter(({ name }) => !bumped.includes(name))
    .filter((manifest) => entryPointsOf(manifest).some((x) => released.get(x) !== current.get(x)))
    .map(({ name }) => `${name} needs a changeset: its API report has changed`);
}

/** A sentence for each promise that the workspace breaks. */
export async function checkBaseline(
  folder: string,
  workspace: string,
  parts: readonly Part[] = PARTS,
): Promise<string[]> {
  const faults: string[] = [];
  const released = JSON.parse(read(folder, 'kernels.json')) as Kernels;
  if (parts.includes('declarations')) {
    const current = new Map(reportPaths(workspace).map(([entry, path]) => [entry, read(path)]));
    const newLayout = kernelsOf(workspace).layoutVersion > released.layoutVersion;
    const reports = releasedReports(folder);
    faults.push(...brokenDeclarations(reports, current, newLayout));
    faults.push(...unreleasedDeclarations(reports, current, workspace));
  }
  if (parts.includes('kernels')) faults.push(...unreleasedKernels(released, workspace));
  if (parts.includes('command')) {
    const { lines, failures } = await surveyCommand(scriptOf(workspace));
    faults.push(...failures, ...lostLines(read(folder, 'command.txt').trim().split('\n'), lines));
  }
  return faults;
}

/** Makes a built workspace's surface the released one. */
export async function writeBaseline(folder: string, workspace: string): Promise<void> {
  const { lines, failures } = await surveyCommand(scriptOf(workspace));
  if (failures.length > 0) throw new Error(failures.join('\n'));
  rmSync(join(folder, 'api'), { recursive: true, force: true });
  mkdirSync(join(folder, 'api'), { recursive: true });
  for (const [entry, path] of reportPaths(workspace)) {
    cpSync(path, join(folder, 'api', entry.split('/').slice(1).join('.') + SUFFIX));
  }
  writeFileSync(join(folder, 'command.txt'), `${lines.join('\n')}\n`);
  writeFileSync(join(folder, 'kernels.json'), `${JSON.stringify(kernelsOf(workspace), null, 2)}\n`);
}
