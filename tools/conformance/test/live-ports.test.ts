// The commands on a live port: recording, replaying, watching and several queues, against the kernel.
import { expect, test } from '@jest/globals';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';
import { Namespace } from '@pkt/testing/netns';
import { output, pktPath, root, scratch } from '@pkt/testing/process';
import { damage, expectTransfer } from './traffic.js';

const SAMPLE = `${root}/tools/examples/sample.pcap`;
const QUIET = ['--json', '--no-telemetry'];

/** A host with the device "lab", which sends nothing of its own accord. */
function lab(type) {
  const host = new Namespace();
  host.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
  host.ip(`tuntap add lab mode ${type}`, 'address add 192.0.2.1/24 dev lab', 'link set lab up');
  return host;
}

const start = (host, args) => new Background(host, process.execPath, [pktPath, ...args]);
const ping = (host, count) =>
  host.run('ping', ['-c', `${count}`, '-i', '0.01', '-W', '0.01', '192.0.2.2']);

test('a device is recorded up to --count', async () => {
  using host = lab('tun');
  using directory = scratch();
  const path = directory.path('out.pcapng');
  const args = ['run', 'tun:lab', path, '--count', '3', ...QUIET];
  const recording = await start(host, args).printed(/^Reading tun:lab/m);
  ping(host, 5);
  expect(JSON.parse(await recording.output()).output.packets).toBe(3);
  expect(
    output('tcpdump', ['-nr', path])
      .match(/echo request.* seq \d/g)
      .map((line) => line.at(-1)),
  ).toEqual(['1', '2', '3']);
});

test('top reads a device until Ctrl-C, and says so if it is deleted', async () => {
  using host = lab('tun');
  const top = await start(host, ['top', 'tun:lab', '--json']).printed(/^Reading/m);
  ping(host, 4);
  expect(JSON.parse(await top.interrupt()).flows).toMatchObject([{ dst: '192.0.2.2', packets: 4 }]);
  const info = await start(host, ['info', 'tun:lab', '--json']).printed(/^Reading/m);
  host.ip('link delete lab');
  expect(await info.ended).toMatchObject({
    status: 1,
    stderr: expect.stringMatching('was deleted'),
  });
});

test('a capture is replayed into a device byte for byte, but not into one of another link type', async () => {
  using host = lab('tap');
  using directory = scratch();
  const path = directory.path('seen.pcap');
  const listen = ['-i', 'lab', '-Q', 'in', '-c', '50', '-Z', 'root', '-w', path];
  const tcpdump = await new Background(host, 'tcpdump', listen).printed(/listening/);
  const replay = ['run', SAMPLE, 'tap:lab', '--count', '50', '--rate', '1kpps', ...QUIET];
  const { output: sent, elapsedNs } = JSON.parse(await start(host, replay).output());
  expect([sent.packets, elapsedNs >= 49e6]).toEqual([50, true]);
  await tcpdump.output();
  const dump = (file) => output('tcpdump', ['-ntxx', '-c', '50', '-r', file]);
  expect(dump(path)).toBe(dump(SAMPLE));
  expect(await start(host, ['run', SAMPLE, 'tun:other']).ended).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/Ethernet frames and the second bare IP/),
  });
});

test("--queues forwards on every queue, and its counts add up to the kernel's", async () => {
  using link = new Link();
  const bridge = await link.bridge(['--queues', '2', '--split', '1500', ...QUIET]);
  expect(link.left.output('ls', ['/sys/class/net/left/queues'])).toMatch(/tx-1/);
  for (let flow = 0; flow < 4; flow++) {
    await expectTransfer(link.left, link.right, ADDRESSES.ipv4[1], 1e6);
  }
  link.left.ip('link set left down');
  const [{ stats64 }] = JSON.parse(link.left.output('ip', ['-s', '-j', 'link', 'show', 'left']));
  const { ports, stages, leakedSegments, abandoned } = JSON.parse(await bridge.interrupt());
  expect([ports[0].received.packets, ports[0].sent.packets]).toEqual([
    stats64.tx.packets,
    stats64.rx.packets,
  ]);
  expect(stages.classify.packetsIn).toBe(ports[0].received.packets + ports[1].received.packets);
  expect([leakedSegments, abandoned, damage(link.right)]).toEqual([0, 0, {}]);
});
