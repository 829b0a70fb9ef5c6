// @pkt/udp against the kernel, socat and tcpdump.
import { connect } from '@pkt/testing/netns';
import { testScenarios } from './scenarios.js';

testScenarios('udp.js', (here, there) => {
  const addresses = (...hosts) =>
    hosts.flatMap((host) => [`192.0.2.${host}/24`, `2001:db8::${host}/64`, `fe80::${host}/64`]);
  connect(
    { namespace: here, addresses: addresses(1, 11) },
    { namespace: there, addresses: addresses(2) },
  );
});
