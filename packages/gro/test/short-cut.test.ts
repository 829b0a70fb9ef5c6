// Untagged TCP takes a short cut through the kernel, and the same frames with a VLAN tag don't.
import { expect, test } from '@jest/globals';
import { fixChecksums } from '@pkt/net';
import { ACK, concat, encode, ethernet, ipv4, ipv6, PSH, tcp } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { merge, pool } from './traffic.js';

const TYPE = 12;
const tagged = (frame) => concat(frame.subarray(0, TYPE), [0x81, 0, 0, 1], frame.subarray(TYPE));
const untagged = (text) => text.slice(0, 2 * TYPE) + text.slice(2 * (TYPE + 4));

/** Two flows that take turns, with a bit flipped here and there in the IP and TCP headers. */
function makeFrames(random) {
  const ip = random.pick([ipv4, ipv6]);
  const options = random.pick([[], [1, 1, 8, 10, ...random.bytes(8)]]);
  const step = random.int(0, 1);
  const next = [0, 0];
  return Array.from({ length: 12 }, (_, index) => {
    const [flow, data] = [index & 1, random.bytes(random.chance(0.9) ? 20 : random.int(0, 30))];
    const fields = { srcPort: flow, seq: next[flow], flags: random.chance(0.1) ? ACK | PSH : ACK };
    next[flow] += data.length;
    const content = ip({ id: (index >> 1) * step }, tcp({ ...fields, options }, data));
    const frame = encode(ethernet({}, content));
    if (!random.chance(0.15)) return frame;
    frame[random.int(TYPE + 2, frame.length - data.length - 1)] ^= 1 << random.int(0, 7);
    using packet = pool.fromBytes(frame);
    if (random.chance(0.8)) fixChecksums(packet);
    return packet.toBytes();
  });
}

test.each([{}, { verify: false, checksums: 'stale' }, { checksums: 'partial', maxSize: 140 }])(
  'with %j it gives what the general rules give',
  (options) => {
    for (let seed = 0; seed < 1000; seed++) {
      const frames = makeFrames(new Random(seed));
      const general = merge(frames.map(tagged), options);
      expect([seed, merge(frames, options)]).toEqual([
        seed,
        { ...general, frames: general.frames.map(untagged) },
      ]);
    }
  },
);
