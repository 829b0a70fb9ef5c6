import { writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { encode, ethernet, fragments, hex, icmp, ipv4, pattern } from '@pkt/testing/packets';
import { udp, vxlan } from '@pkt/testing/packets';
import { pkt, scratch } from '@pkt/testing/process';
import { packetsOf, pcapOf } from './captures.js';

let work;
beforeEach(() => void (work = scratch()));
afterEach(() => work.remove());

const framesOf = (layers) => layers.map((layer) => Buffer.from(encode(ethernet({}, layer))));
const hexOf = (layers) => framesOf(layers).map(hex);

function convert(layers, flags, linkType = 1) {
  const file = pcapOf(framesOf(layers).map((bytes, micros) => ({ bytes, micros })));
  file.writeUInt32LE(linkType, 20);
  writeFileSync(work.path('in.pcap'), file);
  const { stdout } = pkt(`run in.pcap out.pcap ${flags}`.split(' '), { cwd: work.directory });
  return { stdout, frames: packetsOf(work.path('out.pcap')).map(({ bytes }) => hex(bytes)) };
}

const data = pattern(3000);

test('--fix-checksums fills in a zero, and counts what it leaves', () => {
  const pieces = fragments(4, {}, udp({ checksum: 7 }, data), 1480);
  const others = [ipv4({}, udp({ checksum: 0 }, data)), ipv4({ protocol: 253 }, data)];
  const { stdout, frames } = convert([...pieces, ...others], '--fix-checksums');
  expect(stdout).toMatch(/fixed 1 packet; left unchecked: 3 fragment, 1 protocol/);
  expect(frames).toEqual(hexOf([...pieces, ipv4({}, udp({}, data)), others[1]]));
  const right = hexOf(fragments(4, {}, udp({}, data), 1480));
  expect(convert(pieces, '--fix-checksums --gro --mtu 1500').frames).toEqual(right);
});

test.each([
  ['with DF', { df: true }, udp({}, data)],
  ['of a tunnel', {}, udp({}, vxlan({}, ethernet({}, ipv4({ df: true }, icmp({}, data)))))],
])('fragments %s that fitted going in come out the same', (_, fields, content) => {
  const pieces = fragments(4, fields, content, 1480);
  const { stdout, frames } = convert(pieces, '--gro --mtu 1500');
  expect(stdout).toMatch(/merged 3 packets into 1/);
  expect(frames).toEqual(hexOf(pieces));
});

test('DF is obeyed unless --ignore-df', () => {
  const large = [ipv4({ df: true }, udp({}, data))];
  expect(convert(large, '--mtu 1500').stdout).toMatch(/left too large: 1 dont fragment/);
  const pieces = hexOf(fragments(4, {}, udp({}, data), 1480));
  expect(convert(large, '--mtu 1500 --ignore-df').frames).toEqual(pieces);
  expect(pkt(['run', 'a', 'b', '--ignore-df']).stderr).toMatch(/--ignore-df needs --mtu/);
});

test("a link that we can't parse isn't called too large", () => {
  const usb = 220;
  const { stdout } = convert([ipv4({}, udp({}, data))], '--mtu 1500', usb);
  expect(stdout).toMatch(/into 0; not measured: 1 unknown link/);
});
