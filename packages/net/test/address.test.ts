import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { expect, test } from '@jest/globals';
import { formatIpv4, formatIpv6, formatMac, parseIpv4, parseIpv6, parseMac } from '@pkt/net';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

test('an Ethernet address is taken as people type it', () => {
  const spellings = ['00:01:02:0a:0b:0c', '0:1:2:a:b:c', '00-01-02-0A-0B-0C', '0001.020a.0b0c'];
  spellings.push(
    '0001020A0B0C',
    '0001-020a-0b0c',
    '000102-0a0b0c',
    '00 01 02 0a 0b 0c',
    '\ufeff 0:1:2:a:b:c\r\n',
  );
  expect(spellings.map(parseMac)).toEqual(spellings.map(() => 0x0001020a0b0c));
  expect(formatMac(0x0001020a0b0c)).toBe(spellings[0]);
  const wrong = [
    '',
    '0:1:2:a:b',
    '0:1:2:a:b:c:d',
    '0:1-2:a:b:c',
    '0:1:2:a:b:100',
    '1.2.3',
    'g:1:2:a:b:c',
    5,
  ];
  expect(wrong.map((text) => codeOf(() => parseMac(text)))).toEqual(wrong.map(() => 'EINVAL'));
});

test('IP addresses in other spellings', () => {
  expect([parseIpv4(' 255.0.2.1\r\n'), formatIpv4(0xff000201 | 0)]).toEqual([
    0xff000201,
    '255.0.2.1',
  ]);
  const spellings = ['[2001:DB8::A]', '2001:0db8:0:0:0:0:0:000a ', '2001:db8::0.0.0.10'];
  for (const text of spellings) expect([...parseIpv6(text)]).toEqual([0x20010db8, 0, 0, 10]);
  const wrong = [
    () => parseIpv6('fe80::1%eth0'),
    () => parseIpv4('10.0.0.0/8'),
    () => formatIpv6([1]),
  ];
  expect(wrong.map(codeOf)).toEqual(wrong.map(() => 'EINVAL'));
});

test('what Node takes for an IP address is taken, and printed as Node prints it', () => {
  const random = new Random(4);
  const decimals = ['0', '1', '10', '99', '255', '255', '7', '256', '01', '', 'a', '1e1'];
  const groups = ['0', '0', '0', '0', '1', 'ffff', 'FfFf', '00ab', '', '', '12345', '1.2.3.4', 'g'];
  const join = (parts, count, glue) =>
    Array.from({ length: count }, () => random.pick(parts)).join(glue);
  const attempt = (call) => (codeOf(call) === 'EINVAL' ? undefined : call());
  let taken = 0;
  for (let round = 0; round < 5000; round++) {
    const [four, six] = [
      join(decimals, random.int(3, 5), '.'),
      join(groups, random.int(3, 9), ':'),
    ];
    const printed = isIPv6(six)
      ? new SocketAddress({ address: six, family: 'ipv6' }).address
      : undefined;
    expect([four, attempt(() => formatIpv4(parseIpv4(four)))]).toEqual([
      four,
      isIPv4(four) ? four : undefined,
    ]);
    expect([six, attempt(() => formatIpv6(parseIpv6(six)))]).toEqual([six, printed]);
    taken += Number(printed !== undefined);
  }
  expect(taken).toBeGreaterThan(200);
});
