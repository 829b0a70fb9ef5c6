// The packages of a commit, or of the checkout, packed and then unpacked side by side.
import { existsSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { output, root, run, scratch } from '@pkt/testing/process';
import { shell } from './rehearsal.js';

/** Lays out the tarballs of a built workspace as `packagesIn(target)` reads them. */
export function unpack(workspace: string, target: string): string {
  using tarballs = scratch();
  shell(workspace, `pnpm --filter ./packages/* pack --pack-destination ${tarballs.directory}`);
  for (const file of readdirSync(tarballs.directory)) {
    const directory = join(target, 'packages', file.replace(/^pkt-|-\d.*$/g, ''));
    mkdirSync(directory, { recursive: true });
    output('tar', ['-xzf', tarballs.path(file), '-C', directory, '--strip-components', '1']);
  }
  return target;
}

/** The same for an earlier commit, which is built once and kept. */
export function unpackCommit(commit: string): string {
  const kept = join(root, 'node_modules/.cache/released', commit);
  if (existsSync(kept)) return kept;
  if (run('git', ['cat-file', '-e', commit], { cwd: root }).status !== 0) {
    throw new Error(`this clone lacks the released commit ${commit}: run "git fetch --unshallow"`);
  }
  using clone = scratch();
  output('git', ['clone', '--quiet', '--shared', '--no-checkout', root, clone.directory]);
  shell(clone.directory, `git checkout --quiet ${commit}`);
  shell(clone.directory, 'pnpm install --frozen-lockfile --prefer-offline');
  shell(clone.directory, 'pnpm build');
  renameSync(unpack(clone.directory, `${kept}.${process.pid}`), kept);
  return kept;
}
