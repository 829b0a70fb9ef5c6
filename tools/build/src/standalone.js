// The root's "prepare" script. When npm installs this repository from git, it builds standalone/: the
// pkt command with our libraries beside it. npm can't install the workspace, so a copy is built.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';

const TARGET = 'standalone/node_modules/@pkt';

function build(copy) {
  cpSync('.', copy, { recursive: true, filter: (path) => basename(path) !== 'node_modules' });
  const { packageManager } = JSON.parse(readFileSync('package.json', 'utf8'));
  const env = { ...process.env, NODE_ENV: 'development', npm_config_global: 'false' };
  const pnpm = (...args) =>
    execFileSync('npx', ['--yes', packageManager, ...args], { cwd: copy, env, stdio: 'inherit' });
  pnpm('install', '--frozen-lockfile', '--ignore-scripts');
  pnpm('build', '--filter=./packages/*');
  for (const name of readdirSync('packages')) {
    const built = join(copy, 'packages', name);
    const { files } = JSON.parse(readFileSync(join(built, 'package.json'), 'utf8'));
    for (const file of ['package.json', ...files]) {
      cpSync(join(built, file), join(TARGET, name, file), { recursive: true });
    }
  }
}

// pnpm runs this script too, for contributors, and npm runs it twice.
if (!existsSync('node_modules/.pnpm') && !existsSync(TARGET)) {
  const copy = mkdtempSync(join(tmpdir(), 'pkt-build-'));
  try {
    build(copy);
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
