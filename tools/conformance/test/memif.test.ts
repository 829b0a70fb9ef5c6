// Against Debian's dpdk-testpmd, which sends each packet back on the queue that it came by.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { afterAll, afterEach, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { Memif } from '@pkt/memif';
import { createCapture, openCapture } from '@pkt/pcap';
import { EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { pktPath, scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 4096 });
const burst = new Burst(64);
const files = scratch();
const children = [];
const ports = [];
const timeout = '30s';
let names = 0;

const abstractName = () => `@pkt-memif-${process.pid}-${names++}`;
const open = (options) => ports[ports.push(new Memif({ pool, ...options })) - 1];

function start(command, args) {
  const child = spawn(command, args);
  const text = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (more) => (text[name] += more));
  const ended = once(child, 'close').then(([status]) => ({ status, ...text }));
  const printed = async (pattern) => {
    await until(() => pattern.test(text.stdout + text.stderr) || child.exitCode !== null);
    expect(text.stdout + text.stderr).toMatch(pattern);
  };
  const kill = (signal = 'SIGKILL') => (child.kill(signal), ended);
  return children[children.push({ child, text, ended, printed, kill }) - 1];
}

async function until(condition) {
  for (const end = Date.now() + 30_000; !condition();) {
    if (Date.now() > end) throw new Error(`never true: ${condition}`);
    await new Promise((go) => setTimeout(go, 5));
  }
}

/**
 * It forwards only once it is told to. Its server can crash if a client connects meanwhile, as it takes
 * a ring's address before it checks that the ring is mapped.
 */
function testpmd(path, device, flags = [], eal = []) {
  const socket = path[0] === '@' ? path.slice(1) : `${path},socket-abstract=no`;
  const program = start('stdbuf', [
    ...['-oL', 'dpdk-testpmd', ...EAL_ARGUMENTS, '-m', '128', '--lcores', '0@0,1@0'],
    `--vdev=net_memif0,socket=${socket},${device}`,
    ...eal,
    ...['--', '--port-topology=loop', '--total-num-mbufs=4096', '--no-mlockall'],
    ...['--interactive', '--no-flush-rx', '--disable-link-check', ...flags],
  ]);
  const forward = async (ports = 1) => {
    const { child, text } = program;
    for (let up = 0; up < ports;) {
      text.stdout = '';
      child.stdin.write('show port summary all\n');
      await program.printed(new RegExp(`( (up|down) [^]*){${ports}}`));
      up = text.stdout.split(' up ').length - 1;
    }
    child.stdin.write('start\n');
  };
  return { ...program, forward };
}

/** Sends bursts of packets of these lengths, and expects each back whole and in order. */
async function echo(port, lengths, rounds = 1) {
  const random = new Random(lengths.length);
  for (let round = 0; round < rounds; round++) {
    const sent = lengths.map((length) => Buffer.from(random.bytes(length)));
    for (const bytes of sent) burst.push(pool.fromBytes(bytes));
    expect(await port.transmit(burst)).toBe(sent.length);
    while (burst.length < sent.length) {
      expect(await port.receive(burst, { timeout })).toBeGreaterThan(0);
    }
    const received = [...burst].map((packet) => Buffer.from(packet.toBytes()).toString('hex'));
    burst.free();
    expect(received).toEqual(sent.map((bytes) => bytes.toString('hex')));
  }
}

afterEach(async () => {
  await Promise.all(children.splice(0).map(({ kill }) => kill()));
  await Promise.all(ports.splice(0).map((port) => port.close()));
  burst.free();
});
afterAll(() => files.remove());

test.each([
  ['client', 'an abstract socket', false],
  ['client', 'a path', true],
  ['server', 'an abstract socket', true],
  ['server', 'a path', false],
])('as a %s on %s (polling: %s), with two queues and chains', async (role, kind, polling) => {
  const path = kind === 'a path' ? files.path(`${role}.sock`) : abstractName();
  const options = { path, role, id: 7, secret: 'sesame', queues: 2, ringSize: 128, polling };
  const queues = [0, 1].map((queue) => open({ ...options, queue }));
  const theirs = `role=${role === 'client' ? 'server' : 'client'},id=7,secret=sesame,rsize=7`;
  await testpmd(path, theirs, ['--rxq=2', '--txq=2']).forward();
  for (const port of queues) {
    await port.waitConnected({ timeout });
    expect(port.peer).toMatch(/^DPDK 2/);
    // Several laps, so that slots which were in chains are used for whole packets.
    await echo(port, [60, 64, 1514, 2048, 2049, 9000, 61, 4096, 20000, 100], 20);
    expect(port.stats).toMatchObject({ rxPackets: 200, txPackets: 200, rxErrors: 0, txErrors: 0 });
  }
});

test.each(['client', 'server'])('a %s outlives a testpmd that is killed or quits', async (role) => {
  const path = abstractName();
  const port = open({ path, role });
  for (const signal of ['SIGKILL', 'SIGINT']) {
    const peer = testpmd(path, `role=${role === 'client' ? 'server' : 'client'}`);
    await peer.forward();
    await echo(port, [64, 1500]);
    await peer.kill(signal);
    await until(() => port.status === 'waiting');
    expect(port.counters.linkUp).toBe(false);
  }
  expect(port.stats).toMatchObject({ rxPackets: 4, extra: { connections: 2, txUnconfirmed: 0 } });
});

test('a wrong secret is refused, whichever end has it', async () => {
  const [ours, theirs] = [abstractName(), abstractName()];
  const server = open({ path: ours, role: 'server', secret: 'right' });
  const caller = testpmd(ours, 'role=client,secret=wrong');
  await until(() => server.stats.extra.refusals > 0);
  expect(server.reason).toBe('the secret is wrong');
  await caller.kill();
  const client = open({ path: theirs, secret: 'wrong' });
  testpmd(theirs, 'role=server,secret=right');
  await until(() => client.reason === 'the peer said "Incorrect secret"');
  expect(client.stats.extra.connections).toBe(0);
});

test('pkt takes a flood from testpmd on two queues, and the counts add up', async () => {
  const path = files.path('flood.sock');
  const ends = [0, 1].map((id) => `memif:${path},role=server,id=${id}`);
  const flags = ['--queues', '2', '--count', '50000', '--json'];
  const command = start(process.execPath, [pktPath, 'run', ...ends, ...flags]);
  await command.printed(/Waiting for a client/);
  const sinks = [0, 1].map((queue) => open({ path, id: 1, queues: 2, queue }));
  await sinks[0].waitConnected({ timeout });
  await testpmd(path, 'role=client', ['--rxq=2', '--txq=2', '--forward-mode=txonly']).forward();
  const count = () => sinks.reduce((sum, { stats }) => sum + stats.rxPackets, 0);
  await until(() => {
    for (const sink of sinks) while (sink.tryReceive(burst) > 0) burst.free();
    return count() >= 50000 || command.child.exitCode !== null;
  });
  const { status, stdout, stderr } = await command.ended;
  expect({ status, stderr }).toMatchObject({ status: 0 });
  const traffic = { packets: 50000, bytes: 50000 * 64 };
  expect(JSON.parse(stdout)).toMatchObject({ input: traffic, output: traffic, abandoned: 0 });
  expect(count()).toBe(50000);
  expect(existsSync(path)).toBe(false);
});

test('pkt replays a capture through testpmd byte for byte, and names a wrong secret', async () => {
  const path = abstractName();
  const [input, output] = [files.path('in.pcap'), files.path('out.pcap')];
  const random = new Random(1);
  const frames = Array.from({ length: 200 }, () => Buffer.from(random.bytes(random.int(60, 1514))));
  const writer = await createCapture(input);
  for (const frame of frames) {
    burst.push(pool.fromBytes(frame));
    await writer.transmit(burst);
  }
  await writer.close();
  const second = `--vdev=net_memif1,socket=${path.slice(1)},role=server,id=1`;
  const peer = testpmd(path, 'role=server,secret=right', ['--port-topology=paired'], [second]);
  await peer.printed(/testpmd>/);
  const pkt = (...args) => start(process.execPath, [pktPath, ...args]);

  const misnamed = pkt('info', `memif:${path.slice(1)}`, '--duration', '100ms');
  const refused = pkt('run', input, `memif:${path},secret=wrong`);
  const recorder = pkt('run', `memif:${path},id=1`, output, '--count', '200');
  expect((await misnamed.ended).stderr).toContain(`try memif:${path}`);
  const line = /^[^\n]*Incorrect secret[^\n]*same id, secret[^\n]*\n$/;
  expect(await refused.ended).toMatchObject({ status: 1, stderr: expect.stringMatching(line) });
  await recorder.printed(/Reading/);
  // From a pipe, so that it stays connected until all has come through.
  const player = pkt('run', '-', `memif:${path},secret=right`);
  player.child.stdin.write(readFileSync(input));
  await peer.forward(2);
  expect(await recorder.ended).toMatchObject({ status: 0 });
  player.child.stdin.end();
  expect(await player.ended).toMatchObject({ status: 0 });
  const reader = await openCapture(output, { pool });
  const recorded = [];
  while ((await reader.receive(burst)) > 0) {
    for (const packet of burst) recorded.push(Buffer.from(packet.toBytes()).toString('hex'));
    burst.free();
  }
  await reader.close();
  expect(recorded).toEqual(frames.map((frame) => frame.toString('hex')));
});
