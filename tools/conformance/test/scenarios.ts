// A socket is made in the namespace of its thread, so each scenario is a process in a new one.
import { expect, test } from '@jest/globals';
import { Namespace } from '@pkt/testing/netns';
import { output } from '@pkt/testing/process';
import { fixture } from './traffic.js';

/** Makes a test of each scenario of a script. `setUp` gives both namespaces an eth0. */
export function testScenarios(name, setUp) {
  const script = fixture(name);
  test.each(JSON.parse(output(process.execPath, [script, '--list'])))('%s', (scenario) => {
    using here = new Namespace();
    using there = new Namespace();
    setUp(here, there);
    // This is how a machine without koffi looks.
    const flags = scenario.startsWith('without koffi') ? ['--no-addons'] : [];
    const args = [...flags, script, scenario, there.name];
    const { stdout, stderr } = here.run(process.execPath, args, { timeout: 50_000 });
    expect([stderr, stdout]).toEqual(['', 'passed\n']);
  });
}
