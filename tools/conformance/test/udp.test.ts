// @pkt/udp against the kernel, socat and tcpdump. Each scenario is a process in a new network
// namespace, whose eth0 leads to a second one.
import { expect, test } from '@jest/globals';
import { connect, Namespace } from '@pkt/testing/netns';
import { output } from '@pkt/testing/process';
import { fixture } from './traffic.js';

const script = fixture('udp.js');

test.each(JSON.parse(output(process.execPath, [script, '--list'])))('%s', (scenario) => {
  using here = new Namespace();
  using there = new Namespace();
  const addresses = (...hosts) =>
    hosts.flatMap((host) => [`192.0.2.${host}/24`, `2001:db8::${host}/64`, `fe80::${host}/64`]);
  connect(
    { namespace: here, addresses: addresses(1, 11) },
    { namespace: there, addresses: addresses(2) },
  );
  // This is how a machine without koffi looks.
  const flags = scenario.startsWith('without koffi') ? ['--no-addons'] : [];
  const { stdout, stderr } = here.run(process.execPath, [...flags, script, scenario, there.name], {
    timeout: 50_000,
  });
  expect([stderr, stdout]).toEqual(['', 'passed\n']);
});
