import { existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, test } from '@jest/globals';
import { root, scratch } from '@pkt/testing/process';
import { emptyProject, shell } from '../dist/rehearsal.js';
import { expectWorkingPkt } from './working-pkt.js';

const work = scratch();
afterAll(() => work.remove());

test('npm installs a working pkt from the repository, on a machine without pnpm', () => {
  const project = emptyProject(work.path('project'));
  shell(project, `npm install git+${pathToFileURL(root)}`, { PATH: pathWithoutPnpm() });
  expectWorkingPkt(project);
}, 600_000);

/** A directory of links to every program on the PATH but pnpm's. */
function pathWithoutPnpm() {
  const bin = work.path('bin');
  mkdirSync(bin);
  const directories = process.env.PATH.split(delimiter).filter(
    (each) => existsSync(each) && !each.includes('node_modules'),
  );
  const programs = new Map(
    directories.reverse().flatMap((each) => readdirSync(each).map((name) => [name, each])),
  );
  for (const [name, directory] of programs) {
    if (!/^(pnpm|pnpx|corepack)$/.test(name)) symlinkSync(join(directory, name), join(bin, name));
  }
  return bin;
}
