import { expect, test } from '@jest/globals';
import { parseIpv4, parseIpv6, Toeplitz } from '@pkt/net';
import { codeOf } from '@pkt/testing/errors';

const rss = new Toeplitz();
// From Microsoft's "Verifying the RSS hash calculation".
const four = { src: '66.9.149.187', dst: '161.142.100.80', srcPort: 2794, dstPort: 1766 };
const six = {
  src: '3ffe:2501:200:1fff::7',
  dst: '3ffe:2501:200:3::1',
  srcPort: 2794,
  dstPort: 1766,
};

test.each([
  [four, parseIpv4, 0x51ccc178, 0x323e8fc2],
  [six, parseIpv6, 0x40207d3d, 0x2cc18cd5],
])('the hash of %j', (tuple, parse, withPorts, without) => {
  const hosts = { src: parse(tuple.src), dst: parse(tuple.dst) };
  expect([rss.hashTuple(tuple), rss.hashTuple(hosts)]).toEqual([withPorts, without]);
  expect(rss.queueOf(tuple, { queues: 5, tableSize: 512 })).toBe((withPorts % 512) % 5);
});

test('adjusting offers every port of the range that gives the queue, once', () => {
  const offered = [];
  const range = { vary: 'dstPort', minPort: 1700, maxPort: 1799 };
  const accept = (port) => void offered.push(port);
  expect(rss.adjustTuple(four, { queue: 2, queues: 3, ...range, accept })).toBe(undefined);
  const ports = Array.from({ length: 100 }, (_, index) => 1700 + ((66 + index) % 100));
  const right = ports.filter((dstPort) => rss.queueOf({ ...four, dstPort }, { queues: 3 }) === 2);
  expect(offered).toEqual(right);
  expect(rss.adjustTuple(four, { queue: 2, queues: 3, ...range })).toEqual({
    ...four,
    dstPort: right[0],
  });
});

test('wrong tuples and queues are refused', () => {
  const calls = [
    ...[{ ...four, dst: six.dst }, { ...six, dst: 1 }, { ...four, srcPort: -1 }, null].map(
      (tuple) => () => rss.hashTuple(tuple),
    ),
    ...[{ queue: 4 }, { tableSize: 100 }, { queues: 129 }, { vary: 'src' }, { maxPort: 5 }].map(
      (options) => () => rss.adjustTuple(four, { queue: 0, queues: 4, ...options }),
    ),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
});
