import { expect, test } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { hex } from '@pkt/testing/packets';
import { getEcn, getTos, setEcn, setTos, UdpPeer } from '@pkt/udp';

const pool = new Mempool({ count: 16 });

test.each([
  ['192.0.2.1:53', '192.0.2.1:53', 4],
  ['[::ffff:192.0.2.1]:1', '192.0.2.1:1', 4],
  ['[2001:DB8:0:0:1:0:0:1]:65535', '[2001:db8::1:0:0:1]:65535', 6],
  ['[::1]:9', '[::1]:9', 6],
  ['[fe80::%999]:9', '[fe80::%999]:9', 6],
])('%s follows a packet into its copies', (text, canonical, family) => {
  using packet = pool.allocate(4);
  const [peer, found] = [new UdpPeer(text), new UdpPeer()];
  expect([found.readFrom(packet), peer.matches(packet)]).toEqual([false, false]);
  peer.writeTo(packet);
  packet.prepend(packet.headroom).fill(0xff);
  using copy = packet.clone();
  expect([found.readFrom(copy), peer.matches(copy), peer.equals(found)]).toEqual([
    true,
    true,
    true,
  ]);
  expect([String(found.clone()), found.family, found.hash]).toEqual([canonical, family, peer.hash]);
});

test('peers differ by address, port and zone', () => {
  const texts = ['[fe80::1%1]:1', '[fe80::1%2]:1', '[fe80::1%1]:2', '[fe80::2%1]:1', '0.0.0.1:1'];
  const peers = [...texts, '[::1]:1'].map((text) => new UdpPeer(text));
  using packet = pool.allocate();
  for (const peer of peers) {
    peer.writeTo(packet);
    expect(peers.filter((other) => other.matches(packet)).map(String)).toEqual([String(peer)]);
    expect(peers.filter((other) => other.equals(peer)).map(String)).toEqual([String(peer)]);
  }
});

test('a peer is set from bytes, and gives a key', () => {
  const [peer, key] = [new UdpPeer('[fe80::1%7]:1'), new Uint8Array(19)];
  peer.set(Uint8Array.of(192, 0, 2, 1), 258);
  peer.copyKey(key, 1);
  expect([String(peer), peer.localAddress]).toEqual(['192.0.2.1:258', undefined]);
  expect(hex(key)).toBe(`00${'00'.repeat(10)}ffffc00002010102`);
  expect(() => peer.copyKey(key, 2)).toThrow(/offset/);
  expect(() => peer.set(new Uint8Array(5), 1)).toThrow(/4 or 16/);
});

test.each(['', 'host:1', '1.2.3.4', '1.2.3.4:0', '1.2.3.4:65536', '[1.2.3.4]:1', '1.2.3.4%1:1', 7])(
  '%j is no peer',
  (text) => expect(() => new UdpPeer(text)).toThrow(/must be/),
);

test('marks and the peer leave each other alone', () => {
  using packet = pool.allocate();
  const peer = new UdpPeer('192.0.2.1:65535');
  setTos(packet, 0xb9);
  peer.writeTo(packet);
  expect([getTos(packet), getEcn(packet)]).toEqual([0xb9, 'ect1']);
  setEcn(packet, 'ect0');
  expect([getTos(packet), peer.matches(packet)]).toEqual([0xba, true]);
  expect(() => setEcn(packet, 2)).toThrow(/ecn must be/);
  expect(() => setTos(packet, 256)).toThrow(/tos must be/);
});
