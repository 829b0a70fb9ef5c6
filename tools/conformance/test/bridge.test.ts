// What pkt bridge does besides forwarding: its flags, its output and its ends.
import { writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';
import { connect, Namespace, setOffloads } from '@pkt/testing/netns';
import { output, pkt, pktPath, scratch } from '@pkt/testing/process';
import { damage, expectDatagrams, expectTransfer, kernelCounters } from './traffic.js';

const QUIET = ['--no-telemetry', '--json'];
const [, RIGHT] = ADDRESSES.ipv4;
const ping = (link, ...args) =>
  new Background(link.left, 'ping', ['-n', '-c', '1', ...args, RIGHT]).ended;

function moduleIn(directory, body) {
  writeFileSync(
    directory.path('worker.mjs'),
    `export default (burst) => { for (const packet of burst) { ${body} } };`,
  );
  return ['--worker', directory.path('worker.mjs')];
}

// A host trusts a checksum that was left for a NIC. Here it must finish them, and cut the packets,
// by what our virtio header says, for a third host that checks.
test.each([
  ['tap', []],
  ['tap', ['--split', '1500', '--workers', '2']],
  ['tap', ['--gro', '--no-offload-on', 'left']],
  ['tap', ['--gro', '--no-offload']],
  ['tap', ['--mtu', '1500', '--fix-checksums']],
  ['tun', []],
  ['tun', ['--split', '1500']],
  ['tun', ['--no-offload-on', 'tun:right']],
])('%s %j, and then a router with no offloads', async (type, flags) => {
  using link = new Link();
  using far = new Namespace();
  const bridge = await link.bridge([...flags, ...QUIET], type);
  connect(
    { namespace: link.right, addresses: ['203.0.113.1/24', '2001:db8:1::1/64'] },
    { namespace: far, addresses: ['203.0.113.2/24', '2001:db8:1::2/64'] },
  );
  setOffloads(link.right, 'eth0', false);
  link.right.output('ethtool', ['--offload', 'eth0', 'tx-udp-segmentation', 'off']);
  far.output('ethtool', ['--offload', 'eth0', 'rx', 'off']);
  link.right.sysctl({ 'net.ipv4.ip_forward': 1, 'net.ipv6.conf.all.forwarding': 1 });
  link.left.ip(
    `route add 203.0.113.0/24 via ${RIGHT}`,
    `route add 2001:db8:1::/64 via ${ADDRESSES.ipv6[1]}`,
  );
  far.ip('route add 192.0.2.0/24 via 203.0.113.1', 'route add 2001:db8::/64 via 2001:db8:1::1');

  for (const address of ['203.0.113.2', '2001:db8:1::2']) {
    await expectDatagrams(link.left, far, address);
    await expectTransfer(link.left, far, address, 8e6);
  }
  expect([link.left, link.right, far].map(damage)).toEqual([{}, {}, {}]);
  const { IpFragFails, Ip6InTooBigErrors } = kernelCounters(link.right);
  expect([IpFragFails, Ip6InTooBigErrors]).toEqual([0, 0]);
  const { stages, ports, leakedSegments } = JSON.parse(await bridge.interrupt());
  expect([leakedSegments, stages.gro?.merged > 0]).toEqual([0, flags.includes('--gro')]);
  if (flags.includes('--mtu')) expect(ports.map(({ sent }) => sent.large)).toEqual([0, 0]);
});

test('damage in the pipeline would show: merging does not hide it', async () => {
  using directory = scratch();
  using link = new Link();
  // Every other time, the TCP checksum becomes 0 too, as if it had been left for a NIC.
  const spoil = `
    if (packet.port !== 0 || packet.length <= 1000) continue;
    const seen = (globalThis.seen = (globalThis.seen ?? 0) + 1);
    if (seen % 100 === 0) packet.bytes()[999] ^= 1;
    if (seen % 200 === 0) packet.bytes().fill(0, 50, 52);`;
  await link.bridge([
    '--no-offload-on',
    'left',
    '--split',
    '1500',
    ...moduleIn(directory, spoil),
    ...QUIET,
  ]);
  await expectTransfer(link.left, link.right, RIGHT, 2e6);
  expect(damage(link.right).TcpInCsumErrors).toBeGreaterThan(0);
});

test('--split shows workers no packet over the MTU, and ethtool may turn a side off', async () => {
  using directory = scratch();
  using link = new Link();
  const worker = moduleIn(directory, `if (packet.length > 1014) throw new Error('too long');`);
  const bridge = await link.bridge(['--split', '1000', ...worker, ...QUIET]);
  setOffloads(link.right, 'right', false);
  await expectTransfer(link.left, link.right, RIGHT, 4e6);
  const { ports } = JSON.parse(await bridge.interrupt());
  expect(ports.map(({ received }) => received.large > 0)).toEqual([true, false]);
});

test.each(['tap', 'tun'])('--capture of %s holds what was forwarded, by device', async (type) => {
  using directory = scratch();
  using link = new Link();
  const path = directory.path('seen é.pcapng');
  const bridge = await link.bridge(['--capture', path, ...QUIET], type);
  await expectTransfer(link.left, link.right, RIGHT, 1e6);
  const { captured, stages, leakedSegments } = JSON.parse(await bridge.interrupt());
  const fields = ['frame.interface_name', 'frame.time_epoch', 'ip.src', 'tcp.nxtseq'].flatMap(
    (name) => ['-e', name],
  );
  const rows = output('tshark', ['-n', '-r', path, '-T', 'fields', ...fields])
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  expect([rows.length, captured.packets, leakedSegments]).toEqual([
    stages.fit.packetsOut,
    rows.length,
    0,
  ]);
  expect(Math.abs(rows[0][1] * 1000 - Date.now())).toBeLessThan(120_000);
  ['left', 'right'].forEach((name, side) => {
    const sent = rows.filter(([, , source]) => source === ADDRESSES.ipv4[side]);
    expect(new Set(sent.map(([device]) => device))).toEqual(new Set([name]));
    // SYN and FIN take a number each.
    expect(Math.max(...sent.map((row) => Number(row[3])))).toBe(1e6 + 2);
  });
});

test('a terminal shows rates, and Ctrl-C totals and each drop by reason', async () => {
  using link = new Link();
  const command = `exec '${process.execPath}' '${pktPath}' bridge tap:left tap:right --no-telemetry`;
  const terminal = new Background(link.middle, 'env', [
    'TERM=xterm',
    'script',
    '-qec',
    command,
    '/dev/null',
  ]);
  await terminal.printed(/Bridging tap:left and tap:right/);
  link.plugIn();
  link.right.ip('link set right down');
  await ping(link, '-W', '0.1');
  await terminal.printed(/left → [\d.]+ k?bit\/s [\d.]+ pps +right → .* [1-9]\d* dropped/);
  terminal.child.stdin.write('\x03');
  const text = await terminal.output();
  expect(text).toMatch(/tap:left +received \d+ packets?, .*; sent /);
  expect(text).toMatch(/tap:right +received .*; dropped: \d+ device down/);
});

test('telemetry is on by default, and a pipe gets no rates', async () => {
  using link = new Link();
  const prefix = ['--file-prefix', link.middle.name];
  const bridge = await link.bridge(prefix);
  expect((await ping(link, '-W', '30')).status).toBe(0);
  const ask = (query) => JSON.parse(pkt(['telemetry', ...prefix, query]).stdout);
  expect(JSON.stringify(ask('/ethdev/list'))).toContain('[0,1]');
  expect(JSON.stringify(ask('/ethdev/stats,1'))).toMatch(/"opackets":[1-9]/);
  await bridge.interrupt();
  expect((await bridge.ended).stderr).toBe('Bridging tap:left and tap:right. Ctrl-C stops it.\n');
});

test('a deleted device ends it with totals, the capture and status 1', async () => {
  using directory = scratch();
  using link = new Link();
  const bridge = await link.bridge(['--capture', directory.path('kept.pcap'), ...QUIET]);
  await ping(link, '-W', '30');
  link.right.ip('link delete right');
  const { status, stdout, stderr } = await bridge.ended;
  expect([status, JSON.parse(stdout).leakedSegments]).toEqual([1, 0]);
  expect(stderr).toContain('pkt: tap:right was deleted');
  expect(output('tcpdump', ['-nr', directory.path('kept.pcap')])).toContain('ICMP echo reply');
});

test('a worker that throws ends it with status 1, and one that misroutes is counted', async () => {
  using directory = scratch();
  using link = new Link();
  const body = `if (packet.length === 142) packet.port = 9; if (packet.length === 242) throw new Error('no more');`;
  const bridge = await link.bridge([...moduleIn(directory, body), ...QUIET]);
  await ping(link, '-W', '30');
  await ping(link, '-s', '100', '-W', '0.1');
  await ping(link, '-W', '30');
  await ping(link, '-s', '200', '-W', '0.1');
  const { status, stdout, stderr } = await bridge.ended;
  expect([status, JSON.parse(stdout).unknownPort]).toEqual([1, 1]);
  expect(stderr).toMatch(/worker 0.*no more/);
});

test('a device that exists is used as it is, and one that is busy is refused', async () => {
  using link = new Link();
  link.middle.ip('tuntap add left mode tap');
  const args = [pktPath, 'bridge', 'tap:left', 'tap:right', ...QUIET];
  const bridge = await new Background(link.middle, process.execPath, args).printed(/Bridging/);
  const second = link.middle.run(process.execPath, args);
  expect([second.status, second.stdout, second.stderr]).toEqual([
    1,
    '',
    expect.stringContaining('"left": it is open already'),
  ]);
  await bridge.interrupt();
  expect((await bridge.ended).stderr).toContain('left is down');
  expect(link.middle.ip('link show').match(/left|right/g)).toEqual(['left']);
});
