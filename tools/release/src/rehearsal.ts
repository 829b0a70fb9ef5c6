// A scratch clone of the last commit that publishes to a registry on loopback.
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { output, root } from '@pkt/testing/process';
import type { Registry } from './registry.js';

/** The environment of a user's shell: none of what pnpm sets for its scripts. */
export function userEnvironment(): NodeJS.ProcessEnv {
  const ofPnpm = /^(npm_(?!config_(registry|cafile)$)|pnpm_|PNPM_|NODE_PATH$|INIT_CWD$)/;
  const kept = Object.entries(process.env).filter(([name]) => !ofPnpm.test(name));
  // Sharing the checkout's cache spares building the same sources again.
  return { ...Object.fromEntries(kept), TURBO_CACHE_DIR: join(root, '.turbo/cache') };
}

/** Runs a line of plain words in a directory, and returns what it printed. It must succeed. */
export function shell(cwd: string, line: string, env: NodeJS.ProcessEnv = {}): string {
  const [command, ...args] = line.split(' ');
  return output(command, args, { cwd, env: { ...userEnvironment(), ...env }, timeout: 600_000 });
}

export class Rehearsal {
  readonly #clone: string;
  readonly #registry: Registry;

  constructor(clone: string, registry: Registry) {
    this.#clone = clone;
    this.#registry = registry;
    output('git', ['clone', '--quiet', root, clone]);
    shell(clone, 'git checkout --quiet -B main');
    shell(clone, 'git config user.name rehearsal');
    shell(clone, 'git config user.email rehearsal@localhost');
    shell(clone, 'pnpm install --frozen-lockfile --prefer-offline');
    appendFileSync(join(clone, '.npmrc'), registry.npmrc);
  }

  addChangeset(name: string, bump: 'patch' | 'minor' | 'major'): void {
    const text = `---\n'${name}': ${bump}\n---\n\nRehearse a release.\n`;
    writeFileSync(join(this.#clone, '.changeset/rehearsal.md'), text);
  }

  /** Does what the release workflow does, and returns the tarballs that it published. */
  release(): string[] {
    const before = this.#registry.tarballs();
    shell(this.#clone, 'pnpm release:version');
    shell(this.#clone, 'git add --all');
    shell(this.#clone, 'git commit --quiet --allow-empty --message Version');
    shell(this.#clone, 'pnpm release:publish', { npm_config_registry: this.#registry.url });
    return this.#registry.tarballs().filter((tarball) => !before.includes(tarball));
  }
}

/** Makes an empty project. */
export function emptyProject(directory: string, npmrc: string = ''): string {
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, 'package.json'), '{ "private": true, "type": "module" }\n');
  writeFileSync(join(directory, '.npmrc'), `${npmrc}audit=false\nfund=false\n`);
  return directory;
}
