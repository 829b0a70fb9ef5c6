// Every type, against segments that the independent encoder builds one by one.
import { describe, expect, test } from '@jest/globals';
import { Gso } from '@pkt/gso';
import { Burst } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { chained } from '@pkt/testing/chains';
import { ACK, CWR, dissect, encode, ethernet, FIN, fragments, hex } from '@pkt/testing/packets';
import { pattern, PSH, tcp, udp } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { cut, drain, ip, pool, slices } from './support.js';

const ID = 0xfffd;
const SEQ = 0xffff_f000;
const options = [1, 1, 8, 10, ...pattern(8)];
const extensions = [{ type: 0 }];

/** Each gives the whole IP packet, and the IP packets that it should become. */
const types = {
  TCP: (version, fields, payload, mss) => ({
    whole: ip(version, fields, tcp({ seq: SEQ, options, flags: ACK | CWR | PSH | FIN }, payload)),
    parts: () =>
      slices(payload, mss).map((part, index, all) => {
        const flags = ACK | (index === 0 ? CWR : 0) | (index === all.length - 1 ? PSH | FIN : 0);
        const segment = tcp({ seq: SEQ + index * mss, options, flags }, part);
        return ip(version, { ...fields, id: ID + index }, segment);
      }),
  }),
  'UDP datagrams': (version, fields, payload, mss) => ({
    udp: 'datagrams',
    whole: ip(version, fields, udp({}, payload)),
    parts: () =>
      slices(payload, mss).map((part, index) =>
        ip(version, { ...fields, id: ID + index }, udp({}, part)),
      ),
  }),
  'UDP fragments': (version, fields, payload, mss) => ({
    whole: ip(version, fields, udp({}, payload)),
    parts: (id) => fragments(version, { ...fields, id }, udp({}, payload), mss & ~7),
  }),
};

const describePacket = (packet) => [
  ...[packet.packetType, packet.l2Length, packet.l3Length, packet.l4Length],
  ...[packet.outerL2Length, packet.outerL3Length, packet.trailerLength],
];

describe.each(Object.keys(types).flatMap((type) => [4, 6].map((version) => [type, version])))(
  '%s over IPv%d',
  (type, version) => {
    test.each(CARRIERS)('in $name, from any chain into any burst', ({ name, frame: wrap }) => {
      const random = new Random(name.length * version);
      for (let round = 0; round < 6; round++) {
        const mss = random.int(100, 1500);
        const payload = pattern(round === 0 ? 3 * mss : random.int(mss + 1, 9 * mss));
        const fields = { id: ID, ...(round % 2 && { options: [0x94, 4, 0, 0], extensions }) };
        const { whole, parts, udp } = types[type](version, fields, payload, mss);
        const frame = wrap(whole, 0xfffe);
        using gso = new Gso({ pool, mss, udp });
        const packet = round < 2 ? pool.fromBytes(frame) : chained(pool, frame, random);
        const frames = drain(gso, [packet], [32, 1, 2, 3, 32, 5][round]);

        const id = version === 4 ? ID : dissect(frames[0]).ip.at(-1).id;
        const expected = parts(id).map((part, i) => wrap(part, 0xfffe + i));
        expect(frames.map(hex)).toEqual(expected.map(hex));
        expect(gso.stats).toMatchObject({ packets: 1, segmented: 1, segments: frames.length });
      }
    });

    test.each(CARRIERS)('in $name, segments are described as classify would', ({ frame }) => {
      const fields = { extensions: [{ type: 0 }, { type: 60 }] };
      const { whole, udp } = types[type](version, fields, pattern(4000), 0);
      using gso = new Gso({ pool, mtu: 1280, udp });
      using output = new Burst();
      expect(gso.segment(pool.fromBytes(frame(whole)), output)).toBe('segmented');
      const given = [...output].map(describePacket);
      classify(output);
      expect(given).toEqual([...output].map(describePacket));
      const longest = Math.max(...[...output].map((each) => dissect(each.toBytes()).ip[0].length));
      expect(1280 - longest).toBeGreaterThanOrEqual(0);
      expect(1280 - longest).toBeLessThan(type === 'UDP fragments' ? 8 : 1);
    });
  },
);

test.each([4, 6])(
  'IPv%d that an earlier view has rewritten is cut by its present bytes',
  (version) => {
    const frameOf = (content) => encode(ethernet({}, ip(version, {}, content)));
    const options = { mss: 1000, udp: 'datagrams' };
    const frames = [udp({}, pattern(3012)), tcp({}, pattern(3000))].map(frameOf);
    for (const [before, after] of [frames, frames.toReversed()]) {
      const rewritten = cut(before, options, (packet) => {
        const view = packet.bytes();
        classify(packet);
        view.set(after);
      });
      expect(rewritten.frames.length).toBeGreaterThan(2);
      expect(rewritten.frames.map(hex)).toEqual(cut(after, options).frames.map(hex));
    }
  },
);
