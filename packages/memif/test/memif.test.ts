// Our client against our server.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { afterAll, afterEach, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { Memif } from '@pkt/memif';
import { UnixSocket } from '@pkt/sys';
import { pattern } from '@pkt/testing/packets';
import { scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';
import { Random } from '@pkt/testing/random';
import { until } from './peer.js';

const pool = new Mempool({ count: 2048 });
const [burst, inbox] = [new Burst(256), new Burst(256)];
const files = scratch();
const opened = [];
const { result } = programs(import.meta.url, ['@pkt/mbuf', '@pkt/memif', 'node:fs']);
let names = 0;

const fresh = () => files.path(`${names++}.sock`);
const open = (options) => opened[opened.push(new Memif({ pool, ...options })) - 1];
const code = (code, message = /./) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

async function pair(options = {}) {
  const path = fresh();
  const ends = ['server', 'client'].map((role) => open({ path, role, ...options }));
  for (const end of ends) await end.waitConnected();
  return ends;
}

afterEach(() => {
  burst.free();
  inbox.free();
  for (const port of opened.splice(0)) port[Symbol.dispose]();
  expect(PortCounters.list()).toEqual([]);
});
afterAll(() => files.remove());

test.each([0, 1])(
  'a flood from end %i reaches a slow reader whole, as the indexes wrap',
  async (end) => {
    const ends = await pair({ ringSize: 128, bufferSize: 64 });
    const [from, to] = [ends[end], ends[1 - end]];
    const random = new Random(end);
    const source = Buffer.from(random.bytes(8000));
    const expected = [];
    let [bytes, wrong] = [0, 0];
    for (let made = 0; made < 4000 || expected.length > 0;) {
      for (; made < 4000 && burst.room > 0; made++) {
        const start = random.int(0, 999);
        const data = source.subarray(start, start + random.int(1, random.pick([64, 7000])));
        burst.push(pool.fromBytes(data));
        expected.push(data);
        bytes += data.length;
      }
      from.tryTransmit(burst);
      to.tryReceive(inbox, random.int(0, 5));
      for (const packet of inbox) if (!expected.shift().equals(packet.toBytes())) wrong++;
      inbox.free();
    }
    expect(wrong).toBe(0);
    expect(bytes / 64).toBeGreaterThan(65536);
    expect(from.stats).toMatchObject({ txPackets: 4000, txBytes: bytes, txErrors: 0 });
    expect(to.stats).toMatchObject({ rxPackets: 4000, rxBytes: bytes, rxErrors: 0, rxMissed: 0 });
  },
);

test.each([0, 1])("end %i counts what it can't send, and sends the rest", async (end) => {
  const ends = await pair({ ringSize: 4, bufferSize: 64, mode: 'ip' });
  const changes = [
    [257, () => {}],
    [0, () => {}],
    [60, (packet) => (packet.linkType = 1)],
    [60, (packet) => (packet.wireLength = 100)],
    [60, (packet) => packet.setFlag('checksum-partial')],
    [256, () => {}],
  ];
  for (const [length, change] of changes) {
    const packet = pool.fromBytes(pattern(length));
    packet.linkType = 101;
    change(packet);
    burst.push(packet);
  }
  expect([...burst].map((packet) => ends[end].accepts(packet)).indexOf(false)).toBe(4);
  expect(await ends[end].transmit(burst)).toBe(1);
  const extra = { txTooLong: 1, txEmpty: 1, txWrongLink: 1, txTruncated: 1, txUnsegmented: 1 };
  expect(ends[end].stats).toMatchObject({ txErrors: 5, extra });
  await ends[1 - end].receive(inbox);
  const [packet] = inbox;
  expect([packet.length, packet.linkType, packet.port]).toEqual([
    256,
    101,
    ends[1 - end].counters.id,
  ]);
  expect(Math.abs(Number(packet.timestamp) / 1e6 - Date.now())).toBeLessThan(20_000);
  inbox.free();
});

test('blocking calls connect by themselves, and a socket serves several ids', () => {
  const path = fresh();
  const clients = [1, 2].map((id) => open({ path, id }));
  const servers = [1, 2].map((id) => open({ path, id, role: 'server' }));
  clients.forEach((client, index) => {
    burst.push(pool.fromBytes(pattern(60 + index)));
    expect(client.transmitSync(burst)).toBe(1);
    expect(servers[index].receiveSync(inbox)).toBe(1);
  });
  expect([...inbox].map(({ length }) => length)).toEqual([60, 61]);
  inbox.free();
});

test('a queue that the peer lacks counts what it is given', async () => {
  const path = fresh();
  open({ path, role: 'server' });
  const [, second] = [0, 1].map((queue) => open({ path, queues: 2, queue }));
  burst.push(pool.fromBytes(pattern(60)));
  expect(await second.transmit(burst)).toBe(0);
  expect(second.stats.extra.txNoQueue).toBe(1);
});

test('peers that come and go leave no descriptor behind', async () => {
  const path = fresh();
  const server = open({ path, role: 'server' });
  const counts = [];
  for (let turn = 0; turn < 4; turn++) {
    const client = open({ path });
    const receiving = server.receive(inbox);
    burst.push(pool.fromBytes(pattern(60)));
    await client.transmit(burst);
    await client.close();
    expect(await receiving).toBe(1);
    inbox.free();
    await until(() => server.status === 'waiting');
    counts.push(readdirSync('/proc/self/fd').length);
  }
  expect(counts[3]).toBeLessThanOrEqual(counts[0]);
  const receiving = server.receive(inbox);
  await server.close();
  expect([await receiving, server.status, existsSync(path)]).toEqual([0, 'closed', false]);
  expect(() => server.tryTransmit(burst)).toThrow(code('EBADF'));
});

test('what goes wrong in opening is told with its remedy', async () => {
  const [path, stale, file] = [fresh(), fresh(), fresh()];
  const lonely = open({ path });
  await expect(lonely.waitConnected({ timeout: 0 })).rejects.toEqual(
    code('ETIMEDOUT', /nothing listens/),
  );
  await lonely.close();
  expect(() => open({ path, queues: 2, queue: 1 })).toThrow(code('ENOENT', /queue 0/));
  open({ path, role: 'server', secret: 'a' });
  expect(() => open({ path, role: 'server' })).toThrow(code('EADDRINUSE', /choose another/));
  const client = open({ path, secret: 'b' });
  await until(() => client.stats.extra.refusals > 0);
  await expect(client.waitConnected({ timeout: 0 })).rejects.toEqual(
    code('ECONNREFUSED', /secret/),
  );
  writeFileSync(file, 'precious');
  expect(() => open({ path: file, role: 'server' })).toThrow(code('EADDRINUSE'));
  UnixSocket.listen({ path: stale }).close();
  expect(open({ path: stale, role: 'server' }).status).toBe('waiting');
  for (const bad of [{ path: '@' }, { ringSize: 100 }, { secret: 'x'.repeat(25) }, { queue: 1 }]) {
    expect(() => open({ path, ...bad })).toThrow(code('EINVAL'));
  }
});

test("queues in Workers follow a restart, and a terminated one's region leaves the heap", () => {
  const body = async ({ Burst, Memif, Mempool, once, thread, readFileSync }, path) => {
    const echo = ({ Burst, Memif, parentPort }, options) => {
      const [port, burst] = [new Memif(options), new Burst(8)];
      parentPort.postMessage('open');
      while (port.receiveSync(burst) > 0) port.transmitSync(burst);
      parentPort.postMessage(port.status);
      port.close();
    };
    const workers = [];
    for (const queue of [0, 1]) {
      workers.push(thread(echo, { path, role: 'server', queues: 2, queue }));
      await once(workers[queue], 'message');
    }
    const burst = new Burst(8);
    const echoed = [];
    let ending;
    for (const turn of [0, 1]) {
      const ports = [0, 1].map((queue) => new Memif({ path, queues: 2, queue }));
      for (const port of ports) {
        burst.push(Mempool.default.allocate(60 + echoed.length));
        await port.transmit(burst);
        await port.receive(burst);
        echoed.push(burst.byteLength);
        burst.free();
      }
      if (turn === 1)
        [[ending]] = await Promise.all([once(workers[1], 'message'), workers[0].terminate()]);
      for (const port of ports) await port.close();
    }
    return {
      echoed,
      ending,
      mapped: readFileSync('/proc/self/maps', 'utf8').includes('pkt-memif'),
    };
  };
  expect(result(body, fresh())).toEqual({
    echoed: [60, 61, 62, 63],
    ending: 'ended',
    mapped: false,
  });
});

test('a dropped port gives its socket back', () => {
  const body = async ({ Memif, existsSync }, path) => {
    const listening = new Memif({ path, role: 'server' }).status;
    for (let turn = 0; turn < 500 && existsSync(path); turn++) {
      globalThis.gc();
      await new Promise((go) => setTimeout(go, 10));
    }
    return [listening, existsSync(path)];
  };
  const env = { ...process.env, NODE_OPTIONS: '--expose-gc' };
  expect(result(body, fresh(), { env })).toEqual(['waiting', false]);
});
