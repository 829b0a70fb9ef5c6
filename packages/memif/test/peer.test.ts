// Against a peer that breaks the rules. tools/conformance has DPDK.
import { constants, ftruncateSync, readFileSync } from 'node:fs';
import { afterAll, afterEach, describe, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { Memif } from '@pkt/memif';
import { Descriptor, UnixSocket } from '@pkt/sys';
import { pattern } from '@pkt/testing/packets';
import { scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';
import { BUFFER, BYTES, CONNECT, HELLO, Peer, SLOTS, until } from './peer.js';

const pool = new Mempool({ count: 256 });
const burst = new Burst(64);
const files = scratch();
const opened = [];
let names = 0;

const keep = (thing) => (opened.push(thing), thing);
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const counted = ({ stats }) =>
  Object.fromEntries(
    Object.entries(stats.extra).filter(([name, n]) => n && name !== 'connections'),
  );

function open(options) {
  const path = files.path(`${names++}.sock`);
  return { path, port: keep(new Memif({ path, pool, bufferSize: BUFFER, ...options })) };
}

async function connected(role, options = {}) {
  const { path, port } = open({ role, ...options });
  const peer = await keep(new Peer())[role === 'server' ? 'connect' : 'accept'](path);
  await port.waitConnected();
  return { path, port, peer };
}

function drain(port) {
  port.tryReceive(burst);
  const packets = [...burst].map((packet) => hex(packet.toBytes()));
  burst.free();
  return packets;
}

afterEach(() => {
  burst.free();
  for (const thing of opened.splice(0)) (thing[Symbol.dispose] ?? thing.close).call(thing);
  expect(readFileSync('/proc/self/maps', 'utf8')).not.toMatch(/memfd:(pkt-memif|mock)/);
});
afterAll(() => files.remove());

describe.each(['server', 'client'])('a %s', (role) => {
  test('counts a bad descriptor, and keeps its neighbours', async () => {
    const { port, peer } = await connected(role);
    const end = peer.memory.length;
    const good = { data: pattern(70), offset: end - 70 };
    const bad = [
      [{ region: 1 }],
      [{ region: 0xffff }],
      [{ offset: end - 63 }],
      [{ offset: end, length: 1 }],
      [{ offset: 2 ** 32 - 32 }],
      [{ offset: 2 ** 31 }],
      [{ offset: 64, length: 2 ** 32 - 1 }],
      [{ length: 0 }],
      [{ flags: 1 }, { flags: 1, region: 9 }, {}],
    ];
    for (const slots of bad) {
      peer.put(good, ...slots, good);
      expect(drain(port)).toEqual([hex(good.data), hex(good.data)]);
    }
    peer.put(...Array(SLOTS).fill({ flags: 1, offset: 0 }));
    expect(drain(port)).toEqual([]);
    expect(counted(port)).toEqual({ rxBadDescriptor: bad.length + 1 });
    expect(port.stats).toMatchObject({ rxErrors: bad.length + 1, rxPackets: 2 * bad.length });
    expect(port.status).toBe('up');
  });

  test('receives just what a model does from random descriptors', async () => {
    const { port, peer } = await connected(role);
    const random = new Random(15);
    const { memory } = peer;
    memory.set(random.bytes(memory.length - 1024), 1024);
    let dropped = 0;
    for (let round = 0; round < 300; round++) {
      const slots = Array.from({ length: random.int(1, SLOTS) }, () => ({
        flags: Number(random.chance(0.4)),
        region: random.chance(0.05) ? random.int(1, 0xffff) : 0,
        length: random.int(0, random.pick([20, 300, 5000, 2 ** 32 - 1])),
        offset: random.int(1024, random.chance(0.9) ? memory.length : 2 ** 32 - 1),
      }));
      const expected = [];
      let packet = '';
      slots.forEach(({ flags, region, length, offset }, index) => {
        const sound = region === 0 && length > 0 && offset + length <= memory.length;
        packet += sound ? hex(memory.subarray(offset, offset + length)) : '!';
        if (flags && index < slots.length - 1) return;
        if (flags || packet.includes('!')) dropped++;
        else expected.push(packet);
        packet = '';
      });
      peer.put(...slots);
      expect(drain(port)).toEqual(expected);
    }
    expect(counted(port)).toEqual({ rxBadDescriptor: dropped });
  });

  test.each(['out', 'in'])('hangs up on an impossible index in the ring %s', async (ring) => {
    const { port, peer } = await connected(role);
    peer[ring][peer.ours] = SLOTS + 1;
    expect(drain(port)).toEqual([]);
    burst.push(pool.fromBytes(pattern(64)));
    expect(port.tryTransmit(burst)).toBe(0);
    await expect(peer.receive()).rejects.toThrow('a ring has an impossible index');
    expect(port.stats.extra.badIndexes).toBe(1);
    expect(burst.length).toBe(1);
    burst.free();
  });

  test('drops what its pool could never hold, and waits while it is empty', async () => {
    using small = new Mempool({ count: 2, dataRoom: 256, cacheSize: 0 });
    const { port, peer } = await connected(role, { pool: small });
    const data = pattern(200);
    peer.put({ length: 513, offset: 0 }, { data }, { data, flags: 1 }, { data });
    expect(drain(port)).toEqual([hex(data)]);
    expect(port.stats).toMatchObject({ rxNoBuffer: 1, extra: { rxTooLong: 1 } });
    expect(drain(port)).toEqual([hex(data) + hex(data)]);
  });

  test('asks for interrupts only while it sleeps, and gives them only when asked', async () => {
    const { port, peer } = await connected(role);
    expect(peer.out.masked).toBe(true);
    const receiving = port.receive(burst);
    await until(() => !peer.out.masked);
    peer.put({});
    expect(await receiving).toBe(1);
    expect(peer.out.masked).toBe(true);
    for (const masked of [false, true]) {
      peer.in.masked = masked;
      burst.push(pool.fromBytes(pattern(64)));
      port.tryTransmit(burst);
      expect(peer.in.interrupt.clear()).toBe(!masked);
    }
  });

  test('never asks for them when it polls', async () => {
    const { port, peer } = await connected(role, { polling: true });
    expect(await port.receive(burst, { timeout: '10ms' })).toBe(0);
    expect(peer.out.masked).toBe(true);
  });

  test('delivers what a peer left behind, and counts what either end never read', async () => {
    const { port, peer } = await connected(role);
    for (const length of [64, 600]) burst.push(pool.fromBytes(pattern(length)));
    port.tryTransmit(burst);
    peer.put({}, {}, { flags: 1 }, {}, {});
    peer.close();
    await until(() => port.status === 'waiting');
    expect(port.tryReceive(burst, 2)).toBe(2);
    burst.free();
    await port.close();
    expect(counted(port)).toEqual({ rxUnread: 2, txUnconfirmed: 2 });
    expect(port.stats.rxMissed).toBe(2);
  });
});

test("a server writes nothing outside a client's buffers", async () => {
  const { port, peer } = await connected('server');
  peer.in.slot(0, { offset: BYTES - 10 });
  peer.in.slot(1, { region: 1 });
  peer.in.slot(2, { length: 0 });
  peer.in.slot(4, { offset: 2 ** 32 - 1 });
  for (const length of [64, 64, 64, 300, 300]) burst.push(pool.fromBytes(pattern(length)));
  expect(port.tryTransmit(burst)).toBe(1);
  expect(counted(port)).toEqual({ txBadDescriptor: 4 });
  const lengths = Array.from({ length: peer.in.tail }, (_, index) => peer.in.slot(index).length);
  expect(lengths).toEqual([0, 0, 0, 0, 0, 256, 44]);
  expect(hex(peer.in.bytes(5)) + hex(peer.in.bytes(6))).toBe(hex(pattern(300)));
  expect(hex(peer.memory.subarray(BYTES - 10))).toBe('00'.repeat(10));
});

test("a client heeds nothing that a server writes in its slots, and its memory can't shrink", async () => {
  const { port, peer } = await connected('client');
  const { offset } = peer.in.slot(0);
  peer.in.slot(0, { flags: 1, region: 3, offset: 2 ** 31, length: 1 });
  burst.push(pool.fromBytes(pattern(64)));
  expect(port.tryTransmit(burst)).toBe(1);
  expect(peer.in.slot(0)).toEqual({ flags: 0, region: 0, offset, length: 64 });
  expect(() => ftruncateSync(peer.file.fd, 0)).toThrow(/EPERM/);
});

test('a server refuses each bad offer with its reason, and then takes a good one', async () => {
  const { path, port } = open({ role: 'server', secret: 'x'.repeat(24) });
  const secret = 'x'.repeat(24);
  const plain = keep(Descriptor.open(files.path('plain'), constants.O_RDWR | constants.O_CREAT));
  ftruncateSync(plain.fd, BYTES);
  const offers = [
    [{ version: 0x100 }, /memif 2/],
    [{ id: 1 }, /no interface has the id 1/],
    [{ secret: '' }, /secret is needed/],
    [{ secret: secret.slice(1) }, /secret is wrong/],
    [{ mode: 1 }, /mode is ethernet/],
    [{ file: null }, /without its file/],
    [{ file: plain }, /not a sealable memfd.*zero-copy/],
    [{ bytes: BYTES + 1 }, /length to map/],
    [{ bytes: 0 }, /limit/],
    [{ high: 1 }, /limit/],
    [{ interrupt: null }, /without its eventfd/],
    [{ interrupt: plain }, /not an eventfd/],
    [{ ring: 1 }, /expected ring 0/],
    [{ region: 1 }, /outside its region/],
    [{ shift: BYTES - 800 }, /outside its region/],
    [{ shift: 1 }, /misaligned/],
    [{ log2: 15 }, /16384/],
    [{ cookie: 1 }, /cookie/],
  ];
  for (const [offer, reason] of offers) {
    await expect(keep(new Peer()).connect(path, { secret, ...offer })).rejects.toThrow(reason);
    expect(port.reason).toMatch(reason);
  }
  for (const misbehave of [(peer) => peer.send(CONNECT), (peer) => peer.socket.send(pattern(5))]) {
    const peer = keep(new Peer());
    peer.socket = peer.keep(UnixSocket.connect({ path }));
    await peer.receive(HELLO);
    misbehave(peer);
    await expect(peer.receive()).rejects.toThrow(/message/);
  }
  await keep(new Peer()).connect(path, { secret, name: 'a\u001b[2Jb' });
  await expect(keep(new Peer()).connect(path, { secret })).rejects.toThrow(/has a client already/);
  expect(port.peer).toBe('a?[2Jb');
  expect(counted(port)).toEqual({ refusals: offers.length + 3 });
});
