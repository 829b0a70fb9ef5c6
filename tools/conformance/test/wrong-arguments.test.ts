// No argument, however wrong, damages what threads or processes share.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Namespace } from '@pkt/testing/netns';
import { root, scratch } from '@pkt/testing/process';
import { PACKAGES } from './fixtures/wrong-arguments/subjects.js';

const script = join(root, 'tools/conformance/test/fixtures/wrong-arguments/main.js');

test.each(Object.keys(PACKAGES))('%s', (name) => {
  using inside = new Namespace();
  using folder = scratch();
  const { directory } = folder;
  const places = {
    RUNTIME_DIRECTORY: directory,
    XDG_RUNTIME_DIR: directory,
    PKT_TRACE_DIR: directory,
  };
  const env = { ...process.env, ...places };
  const { status, stdout, stderr } = inside.run(process.execPath, [script, name], {
    cwd: directory,
    env,
  });
  if (status !== 0) throw new Error(`the probe died:\n${stderr.slice(-2000)}`);
  const { calls, damage } = JSON.parse(stdout);
  expect([calls > 0, damage]).toEqual([true, {}]);
});
