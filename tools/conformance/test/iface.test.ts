// @pkt/iface against the kernel and tcpdump.
import { connect } from '@pkt/testing/netns';
import { testScenarios } from './scenarios.js';

testScenarios('iface.js', (here, there) => {
  // IPv6 would send packets of its own.
  for (const namespace of [here, there]) {
    namespace.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
  }
  connect(
    { namespace: here, addresses: ['192.0.2.1/24'] },
    { namespace: there, addresses: ['192.0.2.2/24'] },
  );
});
