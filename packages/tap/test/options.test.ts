// All of these are refused before a device is opened. Real devices are in tools/conformance.
import { expect, test } from '@jest/globals';
import { Mempool, PortCounters } from '@pkt/mbuf';
import { Tap } from '@pkt/tap';

const pool = new Mempool({ count: 64 });

test.each([
  [{ pool: {} }, /pool must be a Mempool/],
  [{ pool: new Mempool({ count: 32 }) }, /32 segments of 2048 bytes.*raise count/],
  [{ pool: new Mempool({ count: 2000, dataRoom: 64 }) }, /at most 1023/],
  [{ type: 'tunnel' }, /type must be one of/],
  [{ offloads: ['tso-ipv4'] }, /needs "checksum"/],
  [{ mtu: 67 }, /mtu must be/],
  [{ name: 'voilà' }, /byte 0xa0/],
  [{ up: 1 }, /up must be/],
  [{ multiQueue: 4 }, /multiQueue must be/],
  [{ queues: 4 }, /no option "queues"/],
  ...['', '.', '..', 'a b', 'a/b', 'a:1', 'a\0b', '%s', 'x'.repeat(16), 'é'.repeat(8), 7].map(
    (name) => [{ name }, /name must be text of 1 to 15 bytes/],
  ),
])('option set %# is refused', (options, message) => {
  const before = PortCounters.list().length;
  expect(() => new Tap({ pool, ...options })).toThrow(message);
  expect(PortCounters.list()).toHaveLength(before);
});

test('a wait needs ports', async () => {
  for (const taps of [[], [{}], undefined]) {
    expect(() => Tap.waitForPacketsSync(taps)).toThrow(/one Tap or more/);
    await expect(Tap.waitForPackets(taps)).rejects.toThrow(/one Tap or more/);
  }
});
