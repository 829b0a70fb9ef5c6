// pnpm conformance:public FOLDER [JEST'S FLAGS]: runs the tests that read captures on the public ones.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const [folder = '', ...flags] = process.argv.slice(2);
const captures = resolve(process.env.INIT_CWD ?? '', folder);
if (folder === '' || !existsSync(captures)) {
  if (folder !== '') console.error(`${captures} doesn't exist`);
  console.error('usage: pnpm conformance:public FOLDER');
  process.exit(2);
}

const tests = join(import.meta.dirname, 'test');
const files = readdirSync(tests, { recursive: true })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => join(tests, name))
  .filter(
    (path) =>
      path.endsWith('.public.test.ts') || readFileSync(path, 'utf8').includes('testing/corpus'),
  );
const { status } = spawnSync('pnpm', ['jest', ...flags, '--runTestsByPath', ...files], {
  env: { ...process.env, PKT_CAPTURES: captures },
  stdio: 'inherit',
});
process.exitCode = status ?? 1;
