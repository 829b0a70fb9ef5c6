import { readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { output, root, scratch } from '@pkt/testing/process';
import { buildSync } from 'esbuild';
import { examplesIn, writeExample } from '../dist/examples.js';
import { closureOf, entryPointsOf, needsOf, packagesIn } from '../dist/packages.js';
import { startRegistry } from '../dist/registry.js';
import { emptyProject, Rehearsal, shell } from '../dist/rehearsal.js';
import { installNodes, installOthers, runIsolated } from '../dist/runtimes.js';
import { typeErrors } from '../dist/typecheck.js';
import { expectWorkingPkt } from './working-pkt.js';

const packages = packagesIn(root);
const libraries = packages.filter(({ exports }) => exports !== undefined);
/**
 * Where the packages that call libc run, besides Node. Those that wait on a descriptor need Node's
 * event loop, and Deno gives koffi no pointer to shared memory. All the others run everywhere.
 */
const NATIVE = { '@pkt/fbarray': ['Bun'], '@pkt/oops': ['Bun', 'Deno'] };
const work = scratch();
const tool = (name) => join(root, 'tools/release/node_modules/.bin', name);
const tarballOf = (name) => registry.tarballs().find((path) => path.includes(`/${name}/`));
let registry, rehearsal, published, nodes, others;

beforeAll(async () => {
  nodes = installNodes(work.directory);
  others = installOthers(work.path('runtimes'));
  registry = await startRegistry(work.path('registry'));
  rehearsal = new Rehearsal(work.path('clone'), registry);
  published = rehearsal.release();
}, 600_000);

afterAll(async () => {
  await registry?.close();
  work.remove();
});

test('the first release publishes each package once', () => {
  const names = published.map((path) => `@pkt/${basename(path).replace(/-[\d.]+\.tgz$/, '')}`);
  expect(names.sort()).toEqual(packages.map(({ name }) => name).sort());
});

test('the examples run on three major versions of Node', () => {
  const majors = nodes.map(([node]) => output(node, ['--version']).split('.')[0]);
  expect(majors).toEqual(['v20', 'v22', 'v24']);
});

test.each(packages)('the tarball of $name is whole and clean', ({ name, exports }) => {
  const tarball = tarballOf(name);
  const files = output('tar', ['-tzf', tarball]).trim().split('\n');
  // An embedded program is one string, with nothing to map.
  const scripts = files.filter((file) => /dist\/(?!embedded-).*\.js$/.test(file));
  const maps = scripts.map((file) => `${file}.map`);
  expect(files).toEqual(expect.arrayContaining(['package/README.md', 'package/LICENSE', ...maps]));
  expect(maps.length).toBeGreaterThan(0);
  // A layout is shipped as source, for other packages' kernels.
  const stray = /\/test\/|\.test\.|fixtures|^package\/src\/(?!(.*\/)?layout\.ts$)/;
  expect(files.filter((file) => stray.test(file))).toEqual([]);
  output(tool('publint'), ['run', tarball, '--strict']);
  // The file for "require" hands on the ES module, so the module's types are true of it.
  const rules = ['--profile', 'esm-only', '--ignore-rules', 'false-esm', '--no-definitely-typed'];
  if (exports) output(tool('attw'), [tarball, ...rules]);
});

describe.each(libraries)('$name in an empty project', (library) => {
  const { name, directory } = library;
  const closure = closureOf(name, packages);

  function install(manager, verb) {
    const [example] = examplesIn(join(directory, 'README.md'));
    const project = emptyProject(work.path(`${manager}-${basename(name)}`), registry.npmrc);
    const declared = needsOf(library).filter((each) => each.startsWith('@pkt/'));
    shell(project, [manager, verb, '--ignore-scripts', name, ...declared].join(' '));
    const imports = entryPointsOf(library).map((entry) => `import '${entry}';\n`);
    writeFileSync(join(project, 'entries.ts'), imports.join(''));
    return { project, sources: [join(project, 'entries.ts'), ...writeExample(example, project)] };
  }

  test('with npm it brings only what it declares, and runs by import and require', () => {
    const { project, sources } = install('npm', 'install');
    const ours = readdirSync(join(project, 'node_modules/@pkt')).map((each) => `@pkt/${each}`);
    expect(ours.sort()).toEqual(closure.filter((each) => each.startsWith('@pkt/')).sort());
    expect(typeErrors(sources, 'nodenext')).toBe('');
    for (const node of nodes) {
      for (const file of ['main.js', 'main.cjs']) runIsolated(node, project, file);
    }
  });

  for (const runtime of closure.includes('koffi') ? (NATIVE[name] ?? []) : ['Bun', 'Deno']) {
    test(`it runs on ${runtime}`, () => {
      runIsolated(others[runtime], work.path(`npm-${basename(name)}`), 'main.js');
    });
  }

  test('with pnpm it runs, and bundled too if it is pure', () => {
    const { project, sources } = install('pnpm', 'add');
    expect(typeErrors(sources, 'bundler')).toBe('');
    runIsolated([process.execPath], project, 'main.js');
    runIsolated([process.execPath], project, 'main.cjs');
    if (closure.includes('koffi')) return;
    const outdir = emptyProject(work.path(`bundled-${basename(name)}`));
    const entryPoints = sources.map((path) => path.replace(/(?<!entries)\.ts$/, '.js'));
    buildSync({ entryPoints, outdir, bundle: true, platform: 'node', format: 'esm' });
    runIsolated([process.execPath], outdir, 'main.js');
  });
});

test('the command installs from the registry', () => {
  const project = emptyProject(work.path('command'), registry.npmrc);
  shell(project, 'npm install --ignore-scripts @pkt/cli');
  expectWorkingPkt(project);
});

test('a patch to one package publishes that one alone', () => {
  rehearsal.addChangeset('@pkt/net', 'patch');
  const { version } = packagesIn(work.path('clone')).find(({ name }) => name === '@pkt/net');
  const patched = version.replace(/\d+$/, (patch) => Number(patch) + 1);
  expect(rehearsal.release().map((path) => basename(path))).toEqual([`net-${patched}.tgz`]);
}, 300_000);
