// Both backends, on loopback. tools/conformance has what needs a network of its own.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { afterEach, describe, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { pattern } from '@pkt/testing/packets';
import { programs } from '@pkt/testing/program';
import { Random } from '@pkt/testing/random';
import { UdpPeer, UdpSocket } from '@pkt/udp';

const pool = new Mempool({ count: 4096 });
const burst = new Burst(256);
const opened = [];
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const drops = ({ stats }) =>
  Object.fromEntries(Object.entries(stats.extra).filter(([name, n]) => n && !/Offl/.test(name)));

afterEach(async () => {
  burst.free();
  await Promise.all(opened.splice(0).map((socket) => socket.close()));
  expect(PortCounters.list()).toEqual([]);
});

test.each(['native', 'dgram'])('a dropped socket on %s gives its port back', (backend) => {
  const { result } = programs(import.meta.url, ['@pkt/udp']);
  const body = async ({ UdpSocket }, backend) => {
    const options = { address: '127.0.0.1', backend };
    const port = await UdpSocket.open(options).then((socket) => socket.port);
    for (let turn = 0; turn < 100; turn++) {
      await new Promise((go) => setTimeout(go, 5, gc()));
      if (await UdpSocket.open({ ...options, port }).catch(() => false)) return true;
    }
    return false;
  };
  expect(result(body, backend, { env: { ...process.env, NODE_OPTIONS: '--expose-gc' } })).toBe(
    true,
  );
});

describe.each(['native', 'dgram'])('on %s', (backend) => {
  async function open(options = {}) {
    const socket = await UdpSocket.open({ pool, address: '127.0.0.1', backend, ...options });
    opened.push(socket);
    return socket;
  }

  const peerOf = (socket) => new UdpPeer(`127.0.0.1:${socket.port}`);

  function add(bytes, peer, from = pool) {
    const packet = from.fromBytes(bytes);
    peer?.writeTo(packet);
    burst.push(packet);
    return packet;
  }

  /** Takes `count` datagrams, `step` at a time at most. */
  async function take(socket, count, step = () => 32) {
    const all = [];
    while (all.length < count) {
      using some = new Burst(Math.min(step(), count - all.length));
      if ((await socket.receive(some, { timeout: 20e9 })) === 0) throw new Error('nothing came');
      for (const packet of some) all.push(hex(packet.toBytes()));
    }
    return all;
  }

  test('an echo is a receive and a transmit', async () => {
    const server = await open({ linkType: 101 });
    const client = createSocket('udp4');
    opened.push(client);
    await once(client.bind(0, '127.0.0.1'), 'listening');
    for (const size of [0, 1, 2048, 2049, 65507]) {
      client.send(pattern(size), server.port, '127.0.0.1');
      expect(await server.receive(burst)).toBe(1);
      const [packet, peer] = [burst.at(0), new UdpPeer()];
      expect([packet.port, packet.linkType]).toEqual([server.counters.id, 101]);
      expect(Math.abs(packet.time / 1e6 - Date.now())).toBeLessThan(20_000);
      expect(peer.readFrom(packet)).toBe(true);
      expect(String(peer)).toBe(`127.0.0.1:${client.address().port}`);
      const answer = once(client, 'message');
      expect(await server.transmit(burst)).toBe(1);
      expect(hex((await answer)[0])).toBe(hex(pattern(size)));
    }
    const counts = { rxPackets: 5, txPackets: 5, rxBytes: 69605, txBytes: 69605 };
    expect(server.stats).toMatchObject({ ...counts, rxErrors: 0, txErrors: 0, rxMissed: 0 });
  });

  test('runs of any sizes to two peers arrive as they were sent', async () => {
    const random = new Random(15);
    const noise = random.bytes(3500);
    const small = new Mempool({ count: 4096, dataRoom: 300 });
    const [sender, ...receivers] = [await open(), await open(), await open({ pool: small })];
    // Enough of them that merging starts on the way.
    for (let round = 0; round < (backend === 'native' ? 200 : 20); round++) {
      const sent = [[], []];
      for (let bytes = 0; burst.room > 0 && bytes < 100_000;) {
        const [to, size] = [random.int(0, 1), random.pick([0, 1, 7, 100, 300, 301, 1200, 2500])];
        for (let left = random.pick([1, 2, 5, 70]); left > 0 && burst.room > 0; left--) {
          const payload = noise.subarray(random.int(0, 999)).subarray(0, size);
          add(payload, peerOf(receivers[to]), random.pick([pool, small]));
          sent[to].push(hex(payload));
          if ((bytes += size + 300) > 100_000) break;
        }
      }
      expect(await sender.transmit(burst)).toBe(sent.flat().length);
      for (const to of [0, 1]) {
        const received = await take(receivers[to], sent[to].length, () => random.int(1, 90));
        expect(received.join()).toBe(sent[to].join());
      }
    }
    const { txOffloaded, txOffloadRefused } = sender.stats.extra;
    const offloaded = [txOffloaded, ...receivers.map(({ stats }) => stats.extra.rxOffloaded)];
    expect(offloaded.map((count) => count > 0)).toEqual(Array(3).fill(backend === 'native'));
    expect(txOffloadRefused).toBe(0);
  });

  test("a datagram's failure is counted, and its neighbours are sent", async () => {
    const [sender, receiver] = [await open(), await open()];
    const peer = peerOf(receiver);
    const faults = [
      () => add(pattern(4)),
      () => add(pattern(65508), peer),
      () => add(pattern(70000), peer),
      () => add(pattern(4), new UdpPeer('[::1]:9')),
      () => add(pattern(4), peer).setFlag('checksum-partial'),
      () => add(pattern(4), peer).setFlag('segment-tcp'),
      () => void (add(pattern(4), peer).wireLength = 9),
    ];
    faults.forEach((fault, index) => (add(pattern(4, index), peer), fault()));
    add(pattern(4, 7), peer);
    expect([...burst].filter((packet) => !sender.accepts(packet))).toHaveLength(2);
    expect(await sender.transmit(burst)).toBe(8);
    expect(await take(receiver, 8)).toEqual(
      [0, 1, 2, 3, 4, 5, 6, 7].map((n) => hex(pattern(4, n))),
    );
    const reasons = {
      txNoPeer: 1,
      txTooLong: 2,
      txUnreachable: 1,
      txUnfinished: 2,
      txTruncated: 1,
    };
    expect([drops(sender), sender.stats.txErrors]).toEqual([reasons, 7]);
  });

  test('a peer that has gone costs the others nothing', async () => {
    const [sender, receiver, gone] = [await open(), await open(), await open()];
    await gone.close();
    for (let index = 0; index < 100; index++) add(pattern(9), peerOf(index % 2 ? receiver : gone));
    expect(await sender.transmit(burst)).toBe(100);
    await take(receiver, 50);
    expect(await sender.receive(burst, { timeout: 1e6 })).toBe(0);
    expect(drops(sender)).toEqual(backend === 'native' ? { icmpErrors: 50 } : {});
  });

  test('with a peer, all goes to it and other senders are counted', async () => {
    const [friend, stranger] = [await open(), await open()];
    const socket = await open({ peer: `localhost:${friend.port}` });
    expect(socket.peer).toBe(`127.0.0.1:${friend.port}`);
    for (const [index, from] of [stranger, friend].entries()) {
      for (let count = 0; count < 3; count++) add(pattern(5, index), peerOf(socket));
      await from.transmit(burst);
    }
    expect(await take(socket, 3)).toEqual(Array(3).fill(hex(pattern(5, 1))));
    expect([drops(socket), socket.stats.rxErrors]).toEqual([{ rxOtherSender: 3 }, 3]);
    add(pattern(6), peerOf(stranger));
    await socket.transmit(burst);
    expect(await take(friend, 1)).toEqual([hex(pattern(6))]);
  });

  test('the last sender may be the peer', async () => {
    const socket = await open({ peer: 'last-sender' });
    add(pattern(1));
    expect([await socket.transmit(burst), drops(socket)]).toEqual([0, { txNoPeer: 1 }]);
    for (const sender of [await open(), await open()]) {
      add(pattern(2), peerOf(socket));
      await sender.transmit(burst);
      await take(socket, 1);
      add(pattern(3));
      await socket.transmit(burst);
      expect(await take(sender, 1)).toEqual([hex(pattern(3))]);
    }
  });

  test('datagrams wait for an empty pool, and one that it can never hold is counted', async () => {
    const tiny = new Mempool({ count: 4, dataRoom: 100 });
    const [sender, receiver] = [await open(), await open({ pool: tiny })];
    const sizes = [401, 50, 400, 50, 50];
    for (const size of sizes) add(pattern(size), peerOf(receiver));
    await sender.transmit(burst);
    expect(await receiver.receive(burst)).toBe(1);
    expect(await receiver.receive(burst, { timeout: 20e6 })).toBe(0);
    const waiting = take(receiver, 3);
    await setTimeout(5);
    burst.free();
    expect(await waiting).toEqual(sizes.slice(2).map((size) => hex(pattern(size))));
    expect([drops(receiver), receiver.stats.rxNoBuffer > 0]).toEqual([{ rxTooLong: 1 }, true]);
  });

  test('what was never received is counted on closing', async () => {
    const [sender, receiver] = [await open(), await open()];
    for (let count = 0; count < 20; count++) add(pattern(10), peerOf(receiver));
    await sender.transmit(burst);
    await take(receiver, 3);
    await setTimeout(20);
    await receiver.close();
    expect(receiver.stats).toMatchObject({ rxPackets: 3, rxMissed: 17, extra: { rxUnread: 17 } });
  });

  test('a wait ends with its time, its signal or the socket', async () => {
    const socket = await open();
    expect(await socket.receive(burst, { timeout: 1e6 })).toBe(0);
    const signal = AbortSignal.timeout(1);
    await expect(socket.receive(burst, { signal })).rejects.toMatchObject({ name: 'TimeoutError' });
    await socket.waitWritable();
    const waiting = socket.receive(burst);
    await setTimeout(1);
    await socket.close();
    expect([await waiting, socket.ended, socket.tryReceive(burst)]).toEqual([0, true, 0]);
    expect(() => socket.tryTransmit(burst)).toThrow(/is closed/);
  });

  test('calls that block need the native backend', async () => {
    const socket = await open();
    add(pattern(3), peerOf(socket));
    const exchange = () => [socket.transmitSync(burst), socket.receiveSync(burst)];
    if (backend === 'native') expect(exchange()).toEqual([1, 1]);
    else expect(exchange).toThrow(/use transmit$/);
    burst.free();
  });

  test('a port in use is one line with the remedy', async () => {
    const { port } = await open();
    await expect(open({ port })).rejects.toMatchObject({
      code: 'EADDRINUSE',
      message: `cannot listen on UDP 127.0.0.1:${port}: it is in use; choose another port, or end the program that has it`,
    });
  });

  test.each([
    [{ port: 65536 }, /port must be/],
    [{ port: '53' }, /port must be/],
    [{ address: 'localhost' }, /address must be an IPv4 or IPv6/],
    [{ address: 'fe80::1%nothing0' }, /no interface "nothing0"/],
    [{ peer: '127.0.0.1' }, /peer must be like/],
    [{ peer: '::1:53' }, /peer must be like/],
    [{ peer: '127.1:53' }, /peer's address must be/],
    [{ peer: '0.0.0.0:53' }, /peer's address must be/],
    [{ peer: '[::1]:53' }, /IPv4 cannot reach/],
    [{ ipv6Only: true }, /IPv6 with ipv6Only/],
    [{ offloads: ['tso'] }, /an offload must be/],
    [{ multicastInterface: 'nothing0' }, /no interface "nothing0"/],
    [{ reuse: true }, /no option "reuse"/],
  ])('%j is refused', async (options, message) => {
    await expect(open(options)).rejects.toThrow(message);
  });
});
