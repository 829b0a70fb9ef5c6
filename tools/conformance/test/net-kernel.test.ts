// Linux takes what we build and rewrite, and answers it.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';
import { Namespace } from '@pkt/testing/netns';
import { root } from '@pkt/testing/process';
import { damage, expectTransfer } from './traffic.js';

const fixture = (name) => join(root, 'tools/conformance/test/fixtures', name);

/** What comes back for a datagram: its echo, or the code of an error. */
function ask(host, address, port) {
  const script = `
    const socket = dgram.createSocket('${address.includes(':') ? 'udp6' : 'udp4'}');
    const end = (result) => (console.log(String(result.code ?? result)), socket.close());
    socket.on('message', end).on('error', end).connect(${port}, '${address}', () => socket.send('hello'));`;
  return host.output(process.execPath, ['-e', script], { timeout: 30_000 }).trim();
}

const ping = (host, address, size = 57) =>
  host.output('ping', ['-c', '1', '-W', '30', '-s', String(size), address]);

test('a host made of replies and built packets talks to the kernel, in VXLAN too', async () => {
  using host = new Namespace();
  const ours = await new Background(host, process.execPath, [fixture('host.js')]).printed(
    /listening/,
  );
  host.ip(
    'link set left address 02:00:00:00:00:01',
    'address add 192.0.2.1/24 dev left',
    'address add 2001:db8::1/64 dev left nodad',
    'neighbour add 2001:db8::2 lladdr 02:00:00:00:00:02 dev left',
    'link add vxlan0 type vxlan id 7 local 192.0.2.1 remote 192.0.2.2 dstport 4789',
    'address add 198.51.100.1/24 dev vxlan0',
    'link set vxlan0 up',
  );
  for (const [, address] of Object.values(ADDRESSES)) {
    expect(ping(host, address)).toMatch(/ttl=64/);
    expect(ask(host, address, 7)).toBe('hello');
  }
  ours.child.kill('SIGUSR2');
  await ours.printed(/ARP, Reply 192.0.2.1 is-at 02:00:00:00:00:01/);
  for (const ip of ['IP', 'IP6']) {
    for (const answer of [
      'echo reply, id 5, seq 6',
      'port unreachable',
      'Flags \\[R.\\], seq 0, ack 45',
    ]) {
      await ours.printed(new RegExp(`^${ip} .*${answer}`, 'm'));
    }
  }
  expect(damage(host)).toEqual({});
});

test('a NAT carries offloaded TCP, pings in fragments, and ICMP errors', async () => {
  using link = new Link();
  const [[inside4, server4], [inside6, server6]] = [ADDRESSES.ipv4, ADDRESSES.ipv6];
  const args = [fixture('nat.js'), inside4, inside6, '192.0.2.200', '2001:db8::c8'];
  await new Background(link.middle, process.execPath, args).printed(/translating/);
  link.plugIn();
  // Only what was translated can be answered.
  link.right.ip(`route add blackhole ${inside4}`, `route add blackhole ${inside6}`);
  for (const server of [server4, server6]) {
    await expectTransfer(link.left, link.right, server, 2e6);
    expect(ping(link.left, server, 4000)).toMatch(/4008 bytes .* ttl=63/);
    expect(ask(link.left, server, 9)).toBe('ECONNREFUSED');
  }
  expect([link.left, link.right].map(damage)).toEqual([{}, {}]);
});
