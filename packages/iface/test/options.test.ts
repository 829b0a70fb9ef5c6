// What is refused before any socket is made. tools/conformance has the rest, which needs root.
import { expect, test } from '@jest/globals';
import { Iface } from '@pkt/iface';
import { Mempool } from '@pkt/mbuf';

const pool = new Mempool({ count: 16 });

test.each([
  [{ name: '' }, /name must be/],
  [{ name: 'eth0:1' }, /name must be/],
  [{ name: 'sixteen-letters!' }, /name must be/],
  [{ name: 'a\0b' }, /name must be/],
  [{ pool: null }, /pool must be/],
  [{ direction: 'in' }, /direction must be/],
  [{ latency: 1000 }, /latency must be from 1 ms/],
  [{ bufferSize: 4096 }, /bufferSize must be/],
  [{ fanout: 65536 }, /fanout must be/],
  [{ promisc: true }, /no option "promisc"/],
  [{ filter: 'tcp port 80' }, /starts with "tcp port 80".*tcpdump -ddd/],
  [{ filter: '' }, /starts with ""/],
  [{ filter: '0' }, /may have 1 to 4088/],
  [{ filter: '2\n6 0 0 0\n' }, /has 1 instructions, not "2"/],
  [{ filter: '1\n6 0 0' }, /"6 0 0", which is no instruction/],
  [{ filter: '1\n6 0 256 0' }, /no instruction/],
  [{ filter: '1\n6 0 0 4294967296' }, /no instruction/],
  [{ filter: '1\n0x6 0 0 -1' }, /no instruction/],
])('%j is refused', (options, message) => {
  expect(() => new Iface({ pool, name: 'pkt-nothing', ...options })).toThrow(message);
});

test('a filter may have blank lines and carriage returns', () => {
  const filter = '\r\n1\r\n6  0 0 262144 \r\n\r\n';
  expect(() => new Iface({ pool, name: 'pkt-nothing', filter })).toThrow(/none of that name/);
});
