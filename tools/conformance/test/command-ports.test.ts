// udp: and iface: in the command, against socat, tcpdump and the kernel.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, expect, test } from '@jest/globals';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';
import { carrierOf, connect, Namespace } from '@pkt/testing/netns';
import { output, pktPath, root, scratch } from '@pkt/testing/process';
import { damage, expectDatagrams, expectTransfer } from './traffic.js';

const work = scratch();
afterAll(() => work.remove());

const pkt = (host, ...args) => new Background(host, process.execPath, [pktPath, ...args]);
const serving = (host, ...args) => pkt(host, ...args).printed(/Ctrl-C/);
const bridge = (host, ...args) => serving(host, 'bridge', ...args, '--json', '--no-telemetry');
const summaryOf = async (program) => JSON.parse(await program.interrupt());
const nonzero = (counts) => Object.fromEntries(Object.entries(counts).filter(([, n]) => n > 0));

async function hosts(outer) {
  const both = [new Namespace(), new Namespace()];
  for (const host of outer ? [] : both) host.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
  connect(...both.map((namespace, side) => ({ namespace, addresses: outer?.[side] ?? [] })));
  for (const host of both) await carrierOf(host, 'eth0');
  return Object.assign(both, { [Symbol.dispose]: () => both.forEach((host) => host.remove()) });
}

function address(host, side) {
  host.ip(
    `address add ${ADDRESSES.ipv4[side]}/24 dev tun0`,
    `address add ${ADDRESSES.ipv6[side]}/64 dev tun0`,
  );
}

test('a tunnel has socat at its other end, and drops what others send', async () => {
  using both = await hosts([['203.0.113.1/24'], ['203.0.113.2/24']]);
  const [left, right] = both;
  const ends = ['TUN,tun-name=tun0,iff-no-pi,up', 'UDP-DATAGRAM:203.0.113.1:5555,bind=:5555'];
  await new Background(right, 'socat', ['-d', '-d', ...ends]).printed(/data transfer loop/);
  const ours = await bridge(left, 'tun:tun0', 'udp:5555,peer=203.0.113.2:5555');
  both.forEach(address);
  right.output('socat', ['-u', '-', 'UDP:203.0.113.1:5555'], { input: 'from another port' });
  await expectTransfer(left, right, ADDRESSES.ipv4[1], 3e6);
  await expectDatagrams(right, left, ADDRESSES.ipv6[0]);
  expect(both.map(damage)).toEqual([{}, {}]);
  expect(left.ip('link show tun0')).toMatch(/mtu 1452/);
  const { ports, stages, leakedSegments } = await summaryOf(ours);
  expect(ports[1].dropped).toMatchObject({ otherSender: 1, tooLarge: 0, refusedByKernel: 0 });
  expect([stages.fit.segmented > 0, leakedSegments]).toEqual([true, 0]);
});

test('a tunnel with queues reaches one that answers whoever sends', async () => {
  using both = await hosts([['2001:db8:1::1/64'], ['2001:db8:1::2/64']]);
  const [left, right] = both;
  const [server, client] = await Promise.all([
    bridge(right, 'udp:5555', 'tun:tun0'),
    bridge(left, 'tun:tun0', 'udp:0,peer=[2001:db8:1::2]:5555', '--queues', '2'),
  ]);
  both.forEach(address);
  await expectTransfer(left, right, ADDRESSES.ipv4[1], 20e6);
  expect(both.map(damage)).toEqual([{}, {}]);
  const taken = await pkt(right, 'bridge', 'tun:b', 'udp:5555,peer=[::1]:9', '--queues', '2').ended;
  expect(taken.stderr).toMatch(/^pkt.*cannot listen on UDP \[::\]:5555: it is in use; .*\n$/);
  const [near, far] = [await summaryOf(client), await summaryOf(server)];
  expect(near.ports[1].sent.bytes).toBeGreaterThan(20e6);
  expect([far.stages.merge.merged > 0, near.leakedSegments]).toEqual([true, 0]);
});

test('a bridge of two interfaces carries large frames, on two queues', async () => {
  using link = new Link();
  for (const [side, device] of ['left', 'right'].entries()) {
    const addresses = [`${ADDRESSES.ipv4[side]}/24`];
    connect({ namespace: link.middle, device }, { namespace: link[device], addresses });
    await carrierOf(link.middle, device);
  }
  const ports = ['iface:left,promiscuous', 'iface:right,promiscuous'];
  const ours = await bridge(link.middle, ...ports, '--queues', '2');
  await expectTransfer(link.left, link.right, ADDRESSES.ipv4[1], 8e6);
  expect([link.left, link.right].map(damage)).toEqual([{}, {}]);
  const [left, right] = (await summaryOf(ours)).ports;
  expect([right.sent, right.sent.large > 0]).toEqual([left.received, true]);
});

/** A capture's frames in hex, and the seconds from its first to its last, as tcpdump reads them. */
function contents(path, ...filter) {
  const dump = output('tcpdump', ['-r', path, '-nn', '-tt', '-xx', ...filter]);
  const times = dump.match(/^[\d.]+/gm);
  return {
    frames: dump.replace(/^\d.*/gm, ''),
    count: times.length,
    span: times.at(-1) - times[0],
  };
}

test('a capture is replayed and recorded byte for byte, at three paces', async () => {
  using both = await hosts();
  const [left, right] = both;
  const sample = work.path('sample.pcap');
  const whole = join(root, 'tools/examples/sample.pcap');
  output('tcpdump', ['-Z', 'root', '-r', whole, '-w', sample, '-c', '200', 'len <= 1514']);
  const { frames, count, span } = contents(sample);
  const paces = [[], ['--rate', '500pps'], ['--speed', String(span / 0.4)]];
  for (const [index, pace] of paces.entries()) {
    const [ours, theirs] = ['ours.pcapng', 'theirs.pcap'].map((name) => work.path(index + name));
    const limit = String(count);
    const tcpdump = [
      '-Z',
      'root',
      '-i',
      'eth0',
      '--immediate-mode',
      '-s',
      '2000',
      '-c',
      limit,
      '-w',
      theirs,
    ];
    const recorders = await Promise.all([
      serving(right, 'run', 'iface:eth0', ours, '--count', limit, '--no-telemetry'),
      new Background(right, 'tcpdump', tcpdump).printed(/listening/),
    ]);
    const replay = JSON.parse(
      await pkt(left, 'run', sample, 'iface:eth0', '--json', ...pace).output(),
    );
    expect([replay.output.packets, nonzero(replay.output.dropped)]).toEqual([count, {}]);
    await Promise.all(recorders.map((recorder) => recorder.output()));
    expect([contents(ours).frames === frames, contents(theirs).frames === frames]).toEqual([
      true,
      true,
    ]);
    // Load can only make it slower.
    if (index > 0) expect(replay.elapsedNs).toBeGreaterThan(0.38e9);
  }
});

test('top and info read live ports, through a filter', async () => {
  using both = await hosts([['203.0.113.1/24'], ['203.0.113.2/24']]);
  const [left, right] = both;
  const filter = work.path('filter');
  writeFileSync(filter, left.output('tcpdump', ['-i', 'eth0', '-ddd', 'udp port 5555']));
  const [top, info] = await Promise.all([
    serving(left, 'top', `iface:eth0,filter=${filter}`, '--json'),
    serving(left, 'info', 'udp:5555,link=data', '--json', '--count', '3'),
  ]);
  right.output('ping', ['-c', '1', '203.0.113.1']);
  right.output('socat', ['-u', '-b', '10', '-', 'UDP:203.0.113.1:5555'], { input: 'x'.repeat(30) });
  expect(JSON.parse(await info.output())).toMatchObject({ packets: 3, bytes: 30 });
  await setTimeout(300);
  expect((await summaryOf(top)).flows).toMatchObject([{ dstPort: 5555, packets: 3 }]);
});

test('a recording is kept when its interface goes away', async () => {
  using both = await hosts();
  const path = work.path('gone.pcap');
  const recorder = await serving(both[0], 'run', 'iface:eth0', path, '--no-telemetry');
  both[0].ip('link delete eth0');
  const { status, stderr } = await recorder.ended;
  expect([status, stderr]).toEqual([1, expect.stringContaining('iface:eth0 has gone away')]);
  expect(readFileSync(path)).toHaveLength(24);
});

test.each([
  [['top', 'iface:eth9'], /there is none of that name; "ip link" lists them/],
  [['top', 'iface:lo,filter=udp'], /cannot read the filter "udp".*tcpdump -ddd/],
  [['top', 'iface:lo,filter=/dev/zero'], /the filter has over/],
  [['top', 'udp:192.0.2.1:5555'], /this host has no address 192.0.2.1/],
  [['run', 'iface:lo', 'iface:any'], /can only be read/],
  [['run', 'iface:lo', 'udp:5555'], /nobody to send to; add ",peer=HOST:PORT"/],
])('pkt %j says why it cannot', async (args, message) => {
  using host = new Namespace();
  const { status, stderr } = await pkt(host, ...args).ended;
  expect([status > 0, stderr.split('\n')[0]]).toEqual([true, expect.stringMatching(message)]);
});
