// All of these are refused before a device is opened. Live traffic is in tools/conformance.
import { expect, test } from '@jest/globals';
import { pkt } from '@pkt/testing/process';

test.each([
  [['tap:a'], 'missing B'],
  [['tap0', 'tap:b'], 'did you mean tap:tap0?'],
  [['tap:', 'tap:b'], 'a port must be tap:NAME, tun:NAME, udp:PORT'],
  [['udp:host', 'tap:b'], 'a UDP port must be like udp:5555'],
  [['udp:::1:5555', 'tap:b'], 'udp:[2001:db8::1]:5555'],
  [['udp:65536', 'tap:b'], 'the port of udp: must be'],
  [['udp:0,pear=a:1', 'tap:b'], 'did you mean peer?'],
  [['udp:0,peer=127.0.0.1', 'tap:b'], 'peer must be like "192.0.2.1:53"'],
  [['udp:0,link=ip', 'tap:b'], 'cannot bridge udp:0 and tap:b'],
  [['iface:a,promiscuous=1', 'tap:b'], 'takes no value'],
  [['iface:a,direction=up', 'tap:b'], 'direction= must be'],
  [['iface:a', 'iface:a,promiscuous'], 'A and B are both iface:a'],
  [['TAP:a', 'tun:b'], 'cannot bridge tap:a and tun:b'],
  [['tun:a', 'tun:a'], 'A and B are both tun:a'],
  [['tap:a', 'tap:b', '--no-offload-on', 'c'], '--no-offload-on must be a or b, not "c"'],
  [['tap:a', 'tap:b', '--split', '67'], '--split must be from 68 to 65535 bytes'],
  [['tap:a', 'tap:b', '--timeout', '1ms'], '--timeout needs --gro'],
])('pkt bridge %j is wrong usage', (args, message) => {
  const { status, stdout, stderr } = pkt(['bridge', ...args]);
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(message)]);
});
