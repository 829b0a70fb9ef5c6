// Windows, rewrites, summaries and unwrapping on every link and tunnel that the parser knows.
import { expect, test } from '@jest/globals';
import { EthernetHeader, fixChecksums, FlowHeader, summarize, TcpHeader, unwrap } from '@pkt/net';
import { FRAMED, RESIZABLE } from '@pkt/testing/encapsulations';
import { concat, encode, ethernet, hex, ipv4, ipv6, pattern } from '@pkt/testing/packets';
import { SYN, tcp, udp, vxlan } from '@pkt/testing/packets';
import { frameOf, pool } from './support.js';

const data = pattern(40);

test.each([...RESIZABLE, ...FRAMED])('$name', ({ frame, linkType = 1 }) => {
  for (const [ip, src] of [
    [ipv4, '192.0.2.7'],
    [ipv6, 'fe80::7'],
  ]) {
    const wanted = ip({ src }, tcp({ srcPort: 7 }, data));
    using packet = pool.fromBytes(frame(ip({}, tcp({}, data))));
    packet.linkType = linkType;
    FlowHeader.of(packet).rewriteSrc(src, 7);
    expect(hex(packet.toBytes())).toBe(hex(frame(wanted)));
    expect(summarize(packet)).toContain(`${src}.7 > `);

    const isTunnel = FlowHeader.of(packet, 'outer').offset !== FlowHeader.of(packet).offset;
    const link = EthernetHeader.of(packet)?.toJSON();
    expect(unwrap(packet)).toBe(isTunnel);
    expect([EthernetHeader.of(packet)?.toJSON(), TcpHeader.of(packet).srcPort]).toEqual([link, 7]);
    if (isTunnel) expect(hex(packet.read(link ? 14 : 0))).toBe(hex(encode(wanted)));
  }
});

test('what only looks like a tunnel is a datagram, whose payload stays as it is', () => {
  const syn = ethernet({}, ipv4({}, tcp({ flags: SYN, options: [2, 4, 5, 180] })));
  const make = (ends) => frameOf(ipv4(ends, udp({}, vxlan({}, concat(encode(syn), data)))));
  using packet = pool.fromBytes(make({}));
  FlowHeader.of(packet).rewriteSrc('192.0.2.7');
  expect([TcpHeader.of(packet).clampMss(500), unwrap(packet)]).toEqual([false, false]);
  expect(hex(packet.toBytes())).toBe(hex(make({ src: '192.0.2.7' })));
});

test('an unfinished checksum is still found once a port starts or stops naming a tunnel', () => {
  const make = (outer, inner) =>
    frameOf(ipv4({}, udp(outer, vxlan({}, ethernet({}, ipv4({}, tcp(inner, data)))))));
  const cases = [
    [make({ dstPort: 9, checksum: 'partial' }, { checksum: 1 }), 4789, make({}, { checksum: 1 })],
    [make({}, { checksum: 'partial' }), 9, make({ dstPort: 9 }, {})],
  ];
  for (const [bytes, port, wanted] of cases) {
    using packet = pool.fromBytes(bytes);
    packet.setFlag('checksum-partial');
    FlowHeader.of(packet, 'outer').rewriteDstPort(port);
    fixChecksums(packet);
    expect(hex(packet.toBytes())).toBe(hex(wanted));
  }
});
