// Released tarballs and today's, mixed in both directions. Each mix works, or is refused on load. They
// are put in place by hand, which allows all that npm would, and what --force or another client would.
import { mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { output, root, run, scratch } from '@pkt/testing/process';
import { examplesIn, writeExample } from '../dist/examples.js';
import { closureOf, entryPointsOf, packagesIn } from '../dist/packages.js';
import { emptyProject } from '../dist/rehearsal.js';
import { runIsolated } from '../dist/runtimes.js';
import { unpack, unpackCommit } from '../dist/tarballs.js';
import { expectWorkingPkt } from './working-pkt.js';

/** The last release of each version of the heap's layout before today's. */
const RELEASES = ['ab0f711465bd29a668de5c9557a2c98ff4e83cdb'];
const work = scratch();
const today = packagesIn(unpack(root, work.path('today')));
afterAll(() => work.remove());

/** Each subset of a few names. Of many: none, all, each alone and all but each. */
function subsetsOf(names) {
  if (names.length <= 5) {
    return names.reduce((sets, name) => sets.flatMap((set) => [set, [...set, name]]), [[]]);
  }
  return [[], names, ...names.flatMap((name) => [[name], names.filter((each) => each !== name)])];
}

function install(packages) {
  const project = work.path('project');
  rmSync(project, { recursive: true, force: true });
  const modules = join(emptyProject(project), 'node_modules');
  for (const folder of ['@pkt', '.bin']) mkdirSync(join(modules, folder), { recursive: true });
  for (const { name, directory } of packages) output('cp', ['-r', directory, join(modules, name)]);
  symlinkSync(realpathSync(join(root, 'packages/sys/node_modules/koffi')), join(modules, 'koffi'));
  symlinkSync('../@pkt/cli/bin/pkt.js', join(modules, '.bin/pkt'));
  return project;
}

/** The message with which a package is refused, if it is. */
function refusalOf(manifest, cwd) {
  const imports = entryPointsOf(manifest).map((entry) => `await import('${entry}');`);
  // A pipeline loads the library of a stage as it starts.
  if (manifest.name === '@pkt/pipeline') {
    imports.push(`const p = await import('@pkt/pipeline');
      (await import('node:fs')).writeFileSync('idle.mjs', 'export default () => {}');
      const stages = [p.merge(), p.cut({ mtu: 1500 }), p.workers('./idle.mjs')];
      await p.pipeline({ from: new p.MemoryPort({ packets: [] }), stages, measure: true }).run();`);
  }
  const script = `try { ${imports.join('')} } catch (error) { console.error(error.message); process.exit(1); }`;
  writeFileSync(join(cwd, 'load.js'), script);
  const sample = join(root, 'tools/examples/sample.pcap');
  // The first release's pkt never ends if a library is refused once its workers have started.
  const flags = ['--gro --mtu 1500 --telemetry --trace none', '--workers 1'];
  const pkt = (each) => ['node_modules/.bin/pkt', 'run', sample, 'a.pcap', ...each.split(' ')];
  const env = { HOME: cwd, RUNTIME_DIRECTORY: cwd };
  for (const args of manifest.bin ? flags.map(pkt) : [['load.js']]) {
    const { status, stderr } = run(process.execPath, args, { cwd, env });
    if (status !== 0) return stderr;
  }
}

function expectToWork({ bin, directory }, project) {
  if (bin) return expectWorkingPkt(project);
  writeExample(examplesIn(join(directory, 'README.md'))[0], project);
  runIsolated([process.execPath], project, 'main.js');
}

describe.each(RELEASES)('with the tarballs of %s', (commit) => {
  const released = packagesIn(unpackCommit(commit));
  const find = (packages, name) => packages.find((each) => each.name === name);

  test.each(today)(
    'every mix under $name works, or is refused with the remedy',
    ({ name }) => {
      const needed = new Set([...closureOf(name, today), ...closureOf(name, released)]);
      const wrong = [];
      for (const old of subsetsOf([...needed].filter((each) => find(released, each)))) {
        const chosen = [...needed].flatMap(
          (x) => find(old.includes(x) ? released : today, x) ?? [],
        );
        const [project, subject] = [install(chosen), find(chosen, name)];
        const refusal = refusalOf(subject, project);
        if (refusal === undefined) expectToWork(subject, project);
        else if (
          old.length === 0 ||
          new Set(refusal.match(/@pkt\/\w+/g)).size < 2 ||
          !refusal.includes('update the @pkt packages together')
        ) {
          wrong.push({ old, refusal });
        }
      }
      expect(wrong).toEqual([]);
    },
    600_000,
  );

  test.each(released)("the released program of $name works on today's libraries", (manifest) => {
    const packages = today.map((each) => (each.bin && manifest.bin ? manifest : each));
    expectToWork(manifest, install(packages));
  });
});
