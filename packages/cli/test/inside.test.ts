import { writeFileSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { gtpu } from '@pkt/testing/encapsulations';
import { encode, ethernet, ipv4, pattern, tcp, udp, vxlan } from '@pkt/testing/packets';
import { pkt, scratch } from '@pkt/testing/process';
import { pcapOf } from './captures.js';

const work = scratch();
afterAll(() => work.remove());

const inner = (id) => ipv4({ id }, tcp({ seq: id * 100 }, pattern(100)));
const layers = [
  ...[0, 1].map((id) => ipv4({ id }, udp({ dstPort: 8472 }, vxlan({}, ethernet({}, inner(id)))))),
  ipv4({}, udp({}, gtpu({}, inner(9)))),
  ...[pattern(50), pattern(51), ipv4({ length: 999 }, tcp())],
];
const frames = layers.map((layer, micros) => ({
  bytes: Buffer.from(encode(ethernet({}, layer))),
  micros,
}));
writeFileSync(work.path('in.pcap'), pcapOf(frames));
const here = (line) => pkt(line.split(' '), { cwd: work.directory });
const json = (line) => JSON.parse(here(`${line} --json`).stdout);

test.each(['info', 'top'])("%s says what it couldn't parse", (command) => {
  expect(here(`${command} in.pcap`).stdout).toMatch(/3 packets: 2 not IP, 1 malformed\n/);
  expect(json(`${command} in.pcap`).unparsed).toMatchObject({ notIp: 2, malformed: 1, tunnel: 0 });
});

test('a port that is named is a tunnel too', () => {
  expect(json('info in.pcap --vxlan-port 8472').protocols).toMatchObject({
    'ipv4/vxlan/ipv4/tcp': { packets: 2 },
    'ipv4/gtpu/ipv4/tcp': { packets: 1 },
  });
  expect(json('run in.pcap out.pcap --gro --vxlan-port 8472').output.packets).toBe(5);
  expect(json('info in.pcap --geneve-port 2152').protocols['ipv4/udp'].packets).toBe(3);
});

test('one port is refused for two kinds', () => {
  const { status, stderr } = here('top in.pcap --vxlan-port 9 --gtpu-port 9');
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(/port 9 cannot mean both vxlan and gtpu/),
  ]);
});
