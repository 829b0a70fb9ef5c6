// A TCP segment that follows its run takes a short cut through the kernel, unless it is a chain.
import { expect, test } from '@jest/globals';
import { classify, fixChecksums } from '@pkt/net';
import { ACK, encode, ethernet, ipv4, ipv6, PSH, tcp, udp, vxlan } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { merge, pool, splitAt } from './traffic.js';

const WRAPPINGS = [
  (content) => ethernet({}, content),
  (content) => ethernet({ vlans: [7] }, content),
  (content, id) => ethernet({}, ipv4({ id }, udp({}, vxlan({}, ethernet({}, content))))),
  (content) => ethernet({}, ipv4({}, udp({ checksum: 0 }, vxlan({}, ethernet({}, content))))),
];

/** Two flows that take turns. Each frame comes as it was made, and with perhaps a header bit flipped. */
function makeFrames(random) {
  const [wrap, ip] = [random.pick(WRAPPINGS), random.pick([ipv4, ipv6])];
  const options = random.pick([[], [1, 1, 8, 10, ...random.bytes(8)]]);
  const step = random.int(0, 1);
  const next = [0, 0];
  return Array.from({ length: 12 }, (_, index) => {
    const [flow, data] = [index & 1, random.bytes(random.chance(0.9) ? 20 : random.int(0, 30))];
    const fields = { srcPort: flow, seq: next[flow], flags: random.chance(0.1) ? ACK | PSH : ACK };
    next[flow] += data.length;
    const id = (index >> 1) * step;
    const made = encode(wrap(ip({ id }, tcp({ ...fields, options }, data)), id));
    if (!random.chance(0.15)) return { made, frame: made };
    const frame = Uint8Array.from(made);
    frame[random.int(0, frame.length - data.length - 1)] ^= 1 << random.int(0, 7);
    using packet = pool.fromBytes(frame);
    if (random.chance(0.8)) fixChecksums(packet);
    return { made, frame: packet.toBytes() };
  });
}

const chained = ({ frame }) => splitAt(frame, frame.length);

/** Classified as it was made, and then changed through a view, which nothing notices. */
function outdated({ made, frame }) {
  const packet = pool.fromBytes(made);
  const view = packet.bytes();
  classify(packet);
  view.set(frame);
  return packet;
}

test.each([{}, { verify: false, checksums: 'stale' }, { checksums: 'partial', maxSize: 190 }])(
  'with %j it gives what the general rules give',
  (options) => {
    for (let seed = 0; seed < 1000; seed++) {
      const frames = makeFrames(new Random(seed));
      const general = merge(frames.map(chained), options);
      const whole = frames.map(({ frame }) => frame);
      expect([seed, merge(whole, options)]).toEqual([seed, general]);
      expect([seed, merge(frames.map(outdated), options)]).toEqual([seed, general]);
    }
  },
);
