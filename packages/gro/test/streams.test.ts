import { expect, test } from '@jest/globals';
import { GroTable } from '@pkt/gro/experimental';
import { Burst } from '@pkt/mbuf';
import { CARRIERS } from '@pkt/testing/carriers';
import { ACK, dissect, fragments, hex, ipv4, ipv6, PSH, tcp, udp } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { flipped, pool, splitAt } from './traffic.js';

const SEEDS = Array.from({ length: 60 }, (_, seed) => seed);

/** The frames of a TCP stream or a fragmented datagram. */
function makeFlow(random, flow) {
  const { frame } = random.pick(CARRIERS);
  const version = random.pick([4, 6]);
  const size = random.int(1, 8) * 8;
  if (random.chance(0.3)) {
    const content = udp({ srcPort: flow }, random.bytes(size * 3));
    return fragments(version, { id: flow }, content, size).map((ip) => frame(ip));
  }
  let seq = random.pick([0, -100]);
  return Array.from({ length: 15 }, (_, id) => {
    const data = random.bytes(random.chance(0.85) ? size - 1 : random.int(0, size));
    const flags = random.chance(0.1) ? ACK | PSH : ACK;
    const content = tcp({ srcPort: flow, seq, flags }, data);
    seq += data.length;
    return frame(
      (version === 4 ? ipv4 : ipv6)({ id, ttl: random.chance(0.03) ? 1 : 64 }, content),
      id,
    );
  });
}

/** Interleaved flows, with parts reordered, repeated, lost and corrupted. */
function makeStream(random) {
  let time = 0;
  return [1, 2, 3, 4, 5]
    .flatMap((flow) => makeFlow(random, flow).map((frame, place) => ({ flow, frame, place })))
    .flatMap((part) => Array(random.pick([0, 2, ...Array(20).fill(1)])).fill(part))
    .map((part) => ({ ...part, place: part.place + random.float() * (random.chance(0.2) ? 5 : 1) }))
    .sort((a, b) => a.place - b.place)
    .map(({ flow, frame }) => ({
      flow,
      frame: random.chance(0.04) && dissect(frame).payload.length > 0 ? flipped(frame, -1) : frame,
      time: (time += random.int(-2, 12)),
      split: random.chance(0.1) ? random.int(1, frame.length - 1) : 0,
    }));
}

/** Each packet's hash carries its place in the stream. */
function run(stream, options, random) {
  using table = new GroTable(options);
  using input = new Burst(random.int(1, 40));
  using output = new Burst(random.int(1, 40));
  const results = [];
  const collect = () => {
    for (const packet of output) {
      results.push({ frame: packet.toBytes(), place: packet.hash, time: Number(packet.timestamp) });
    }
    output.free();
    expect(table.segmentCount).toBe(
      pool.inUse - [...input].reduce((sum, packet) => sum + packet.segmentCount, 0),
    );
  };
  stream.forEach(({ frame, time, split }, hash) => {
    const packet = split ? splitAt(frame, split) : pool.fromBytes(frame);
    input.push(Object.assign(packet, { hash, timestamp: BigInt(time) }));
    if (input.room > 0 && hash < stream.length - 1) return;
    while (table.reassemble(input, output, options.ordered ? undefined : time) > 0) collect();
    expect(table.length).toBeLessThanOrEqual(table.capacity);
  });
  while (table.flush(output) > 0) collect();
  expect(table.stats.packets - table.stats.absorbed).toBe(results.length);
  return { results, stats: table.stats };
}

/** Every payload byte with its flow and position, or the whole frame if a checksum is wrong. */
function bytesOf(flow, frame) {
  const { ip, tcp, payload, wrong } = dissect(frame);
  if (wrong.length > 0) return [`${flow} ${hex(frame)}`];
  const { offset = 0, more = false } = ip.at(-1);
  const start = tcp ? tcp.seq : offset - (offset > 0 || more ? 8 : 0);
  const bytes = [...payload].map((byte, index) => [flow, (start + index) | 0, byte]);
  return bytes.filter(([, position]) => tcp || position >= 0).map((byte) => byte.join(' '));
}

const limitsFrom = (random) => ({
  timeout: random.pick(['40ns', '200ns', Infinity]),
  maxItems: random.pick([1, 6, 100, 100]),
  maxFlows: random.pick([3, 100, 100]),
  maxItemsPerFlow: random.pick([2, 64]),
});

test.each([false, true])('no byte is changed, lost or invented, ordered %s', (ordered) => {
  let absorbed = 0;
  for (const seed of SEEDS) {
    const random = new Random(seed);
    const stream = makeStream(random);
    const { results, stats } = run(stream, { ordered, ...limitsFrom(random) }, random);
    const before = stream.flatMap(({ flow, frame }) => bytesOf(flow, frame));
    const after = results.flatMap(({ place, frame }) => bytesOf(stream[place].flow, frame));
    expect([seed, after.sort().join()]).toEqual([seed, before.sort().join()]);
    for (const flow of [1, 2, 3, 4, 5]) {
      const places = results
        .map(({ place }) => place)
        .filter((place) => ordered || stream[place].flow === flow);
      expect(places).toEqual(places.toSorted((a, b) => a - b));
    }
    absorbed += stats.absorbed;
  }
  expect(absorbed).toBeGreaterThan(SEEDS.length * 10);
});

test('an ordered table gives the same output however the bursts are cut', () => {
  for (const seed of SEEDS) {
    const random = new Random(seed);
    const stream = makeStream(random);
    const options = { ordered: true, maxSegments: random.pick([9, 999]), ...limitsFrom(random) };
    const [one, other] = [0, 1].map(() => run(stream, options, random));
    const summary = ({ results, stats }) => [seed, stats, results.map(({ frame }) => hex(frame))];
    expect(summary(other)).toEqual(summary(one));
    expect(one.results.map(({ time }) => time)).toEqual(
      one.results.map(({ place }) => stream[place].time),
    );
  }
});
