// Packages carry copies of one another's kernel source, and of the heap's layout. This holds what has
// changed since the release to the layout's version and to the changesets.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Digests, embeddedDigests, layoutVersionOf, ownDigests } from '@pkt/build/digests';
import { packagesIn } from '../packages.js';

export interface Kernels {
  readonly layoutVersion: number;
  /** Of every package, by its name. */
  readonly sources: Record<string, Digests>;
}

const CORE = '@pkt/mbuf';
const LAYOUT = 'src/layout.ts';

export function kernelsOf(workspace: string): Kernels {
  const sources = packagesIn(workspace).map((each) => [each.name, ownDigests(each.directory)]);
  const layoutVersion = layoutVersionOf(join(workspace, 'packages/mbuf'));
  return { layoutVersion, sources: Object.fromEntries(sources) as Kernels['sources'] };
}

/** Such as ["@pkt/net", "patch"], for each line of each changeset that awaits a release. */
export function pendingBumps(workspace: string): string[][] {
  const folder = join(workspace, '.changeset');
  const names = existsSync(folder) ? readdirSync(folder).filter((x) => x.endsWith('.md')) : [];
  return names.flatMap((name) => {
    const head = readFileSync(join(folder, name), 'utf8').split(/^---\s*$/m)[1] ?? '';
    const lines = head.matchAll(/^['"](.+)['"]: *['"]?(major|minor|patch)\b/gm);
    return [...lines].map((match) => match.slice(1));
  });
}

/** A sentence for each version that must rise with a change to shared source, and wouldn't. */
export function unreleasedKernels(released: Kernels, workspace: string): string[] {
  const current = kernelsOf(workspace);
  const bumps = pendingBumps(workspace);
  const changed = (owner: string, digests: Digests): string[] =>
    Object.keys(digests)
      .filter((file) => digests[file] !== released.sources[owner]?.[file])
      .map((file) => `${owner}'s ${file}`);
  const faults: string[] = [];
  // The rules that others embed are as much a part of the layout as the offsets are.
  const layout: Digests = { [LAYOUT]: current.sources[CORE][LAYOUT] };
  const newLayout = current.layoutVersion !== released.layoutVersion;

  for (const { name, directory, peerDependencies } of packagesIn(workspace)) {
    const embedded = embeddedDigests(directory);
    Object.assign(layout, embedded[CORE]);
    if (!(name in released.sources) || bumps.some(([bumped]) => bumped === name)) continue;
    const files = Object.entries({ [name]: current.sources[name], ...embedded }).flatMap(
      ([owner, digests]) => changed(owner, digests),
    );
    if (files.length === 0 && newLayout && peerDependencies?.[CORE])
      files.push("the heap's layout");
    if (files.length > 0) faults.push(`${name} needs a changeset: it embeds ${files.join(', ')}`);
  }

  const altered = changed(CORE, layout);
  if (altered.length > 0 && current.layoutVersion <= released.layoutVersion) {
    const next = released.layoutVersion + 1;
    faults.push(`${altered.join(', ')} changed, so Layout.Version must be ${next}`);
  }
  if (newLayout && !bumps.some(([name, bump]) => name === CORE && bump === 'major')) {
    faults.push(`${CORE} needs a major changeset: Layout.Version has changed`);
  }
  return faults;
}
