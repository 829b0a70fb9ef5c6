// All of these are refused before a device is opened. Live traffic is in tools/conformance.
import { expect, test } from '@jest/globals';
import { pkt } from '@pkt/testing/process';

test.each([
  [['tap:a'], 'missing B'],
  [['tap0', 'tap:b'], 'did you mean tap:tap0?'],
  [['tap:', 'tap:b'], 'a port must be tap:NAME or tun:NAME, not "tap:"'],
  [['TAP:a', 'tun:b'], 'cannot bridge tap:a and tun:b'],
  [['tun:a', 'tun:a'], 'A and B are both tun:a'],
  [['tap:a', 'tap:b', '--no-offload-on', 'c'], '--no-offload-on must be a or b, not "c"'],
  [['tap:a', 'tap:b', '--split', '67'], '--split must be from 68 to 65535 bytes'],
  [['tap:a', 'tap:b', '--timeout', '1ms'], '--timeout needs --gro'],
])('pkt bridge %j is wrong usage', (args, message) => {
  const { status, stdout, stderr } = pkt(['bridge', ...args]);
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(message)]);
});
