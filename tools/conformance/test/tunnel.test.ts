// The tunnel of tools/examples, between two namespaces.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { ADDRESSES, Background } from '@pkt/testing/link';
import { connect, Namespace } from '@pkt/testing/netns';
import { root } from '@pkt/testing/process';
import { damage, expectDatagrams, expectTransfer } from './traffic.js';

const script = join(root, 'tools/examples/dist/tunnel.js');

test.each([
  ['IPv4', ['203.0.113.1', '203.0.113.2'], 24],
  ['IPv6', ['2001:db8:1::1', '2001:db8:1::2'], 64],
])('over %s, it carries TCP, UDP and pings of both versions', async (_, outer, prefix) => {
  using left = new Namespace();
  using right = new Namespace();
  const hosts = [left, right];
  connect(
    ...hosts.map((namespace, side) => ({ namespace, addresses: [`${outer[side]}/${prefix}`] })),
  );
  const tunnels = await Promise.all(
    hosts.map(async (host, side) => {
      const tunnel = new Background(host, process.execPath, [
        script,
        'tun0',
        '5555',
        outer[1 - side],
        '5555',
      ]);
      await tunnel.printed(/tunnelling/);
      host.ip(
        `address add ${ADDRESSES.ipv4[side]}/24 dev tun0`,
        `address add ${ADDRESSES.ipv6[side]}/64 dev tun0`,
      );
      return tunnel;
    }),
  );
  for (const [, address] of [ADDRESSES.ipv4, ADDRESSES.ipv6]) {
    await expectTransfer(left, right, address, 20e6);
    await expectDatagrams(left, right, address);
  }
  expect(hosts.map(damage)).toEqual([{}, {}]);
  for (const tunnel of tunnels) {
    const { added, merged, inUse } = JSON.parse((await tunnel.interrupt()).split('\n')[1]);
    expect([added > 0, merged > 0, inUse]).toEqual([true, true, 0]);
  }
});
