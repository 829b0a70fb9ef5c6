import { expect, test } from '@jest/globals';
import { CaptureBuilder } from '@pkt/testing/captures';
import { arp, encode, ethernet, icmp, ipv4, ipv6, pattern, tcp, udp } from '@pkt/testing/packets';
import { pkt } from '@pkt/testing/process';

const builder = new CaptureBuilder();
const record = (network, fields = {}) => builder.record(encode(ethernet({}, network)), fields);
const captureOf = (records) => Buffer.concat([builder.fileHeader(), ...records]);
const reply = { src: '10.0.0.2', dst: '10.0.0.1' };

const MIXED = captureOf([
  record(ipv4({}, tcp({}, pattern(46))), { wireLength: 1000 }),
  record(ipv4({}, tcp({}, pattern(946)))),
  record(ipv4(reply, tcp({ srcPort: 5001, dstPort: 40000 }))),
  ...Array(3).fill(record(ipv6({}, udp({ dstPort: 53 }, pattern(38))))),
  record(ipv4({}, icmp({}, pattern(58)))),
  record(arp()),
]);

const top = (input, ...args) => pkt(['top', '-', ...args], { input });
const flowsOf = (input, ...args) => JSON.parse(top(input, '--json', ...args).stdout).flows;

test('lists one-way flows by their bytes on the wire, as a table with bars', () => {
  expect(top(MIXED)).toMatchObject({ status: 0, stderr: '' });
  expect(top(MIXED).stdout.split('\n')).toEqual([
    'Source               Destination       Protocol  Packets     Bytes  Share',
    '10.0.0.1:40000       10.0.0.2:5001     tcp             2  1.95 KiB  81.5%  ████████████████',
    '[2001:db8::1]:40000  [2001:db8::2]:53  udp             3     300 B  12.2%  ██▍',
    '10.0.0.1             10.0.0.2          icmp            1     100 B   4.1%  ▊',
    '10.0.0.2:5001        10.0.0.1:40000    tcp             1      54 B   2.2%  ▍',
    '',
    '7 packets and 2.40 KiB in all flows; 1 more had no IP header',
    '',
  ]);
});

test('-k and --by choose the flows of the JSON', () => {
  const ends = { src: '2001:db8::1', dst: '2001:db8::2', srcPort: 40000, dstPort: 53 };
  expect(JSON.parse(top(MIXED, '-k', '1', '--by', 'packets', '--json').stdout)).toMatchObject({
    flows: [{ ...ends, protocol: 17, packets: 3, bytes: 300 }],
  });
});

test('finds heavy flows that start after 50,000 others, within the stated error', () => {
  const template = record(ipv4({}, udp()));
  const srcPortAt = 16 + 14 + 20;
  const from = (port) => {
    const copy = Buffer.from(template);
    copy.writeUInt16BE(port, srcPortAt);
    return copy;
  };
  const light = Array.from({ length: 50_000 }, (_, index) => from(1000 + index));
  const heavy = [1, 2, 3].flatMap((port) => Array(100 * port).fill(from(port)));
  const flows = flowsOf(captureOf([...light, ...heavy]), '-k', '3');
  expect(flows.map(({ srcPort }) => srcPort)).toEqual([3, 2, 1]);
  for (const { srcPort, packets } of flows) expect([0, 1]).toContain(packets - 100 * srcPort);
});

test('a capture with no flows has an empty list', () => {
  expect(flowsOf(captureOf([]))).toEqual([]);
  expect(top(captureOf([])).stdout).toBe('0 packets and 0 B in all flows\n');
});

test('a cut capture gives the flows before the cut, and fails', () => {
  const { status, stdout, stderr } = top(MIXED.subarray(0, 200), '--json');
  expect([status, JSON.parse(stdout).flows[0].packets]).toEqual([1, 1]);
  expect(stderr).toMatch(/^pkt: [^\n]+\n$/);
});

test.each([
  [['-k', '0'], 'from 1 to 10000'],
  [['-k', '10001'], 'from 1 to 10000'],
  [['--by', 'size'], 'bytes or packets'],
])('%j is wrong usage', (args, message) => {
  const { status, stdout, stderr } = pkt(['top', 'in.pcap', ...args]);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
});
