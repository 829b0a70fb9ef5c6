// Gives the same frames to our GRO and GSO and to DPDK's, and compares the bytes that come out.
import { join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { Gro, GroTable } from '@pkt/gro/experimental';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import {
  ACK,
  CWR,
  dissect,
  ECE,
  encode,
  ethernet,
  FIN,
  fragments,
  gre,
  hex,
  ipv4,
  pattern,
  PSH,
  tcp,
  udp,
  vxlan,
} from '@pkt/testing/packets';
import { output, root } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const AS_DPDK = { verify: false, checksums: 'stale' };
const TIMESTAMPS = [1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2];
const pool = new Mempool({ count: 1024 });
afterAll(() => pool.close());

const plain = (ip) => encode(ethernet({}, ip));
const inVxlan = (ip, id = 0, df = false) =>
  plain(ipv4({ id, df }, udp({}, vxlan({}, ethernet({}, ip)))));
const inGre = (ip, id = 0) => plain(ipv4({ id }, gre({ key: 5 }, ethernet({}, ip))));
const seeds = Array.from({ length: 20 }, (_, seed) => new Random(seed));

/** The frames, in hex, that DPDK gives for each job. */
function dpdk(jobs) {
  const program = compileWithDpdk(join(root, 'tools/conformance/dpdk/offload.c'));
  const input = jobs.map(([verb, frames]) => `${verb} ${frames.map(hex).join(' ')}\n`).join('');
  const lines = output(program, [...EAL_ARGUMENTS], { input }).split('\n');
  const answers = lines
    .filter((line) => line.startsWith('='))
    .map((line) => line.split(' ').slice(1));
  expect(answers).toHaveLength(jobs.length);
  return answers;
}

function through(frames, step) {
  using input = new Burst(128);
  using result = new Burst(128);
  for (const frame of frames) input.push(pool.fromBytes(frame));
  step(input, result);
  return [...result].map((packet) => hex(packet.toBytes()));
}

const MERGERS = {
  gro(input, result) {
    using gro = new Gro(AS_DPDK);
    gro.reassemble(input);
    input.moveTo(result);
  },
  table(input, result) {
    using table = new GroTable(AS_DPDK);
    table.reassemble(input, result);
    table.flush(result);
  },
};

function cut(frame, options) {
  using gso = new Gso({ pool, ...AS_DPDK, ...options });
  return through([frame], (input, result) => gso.segmentBurst(input, result));
}

function segments(random, wrap, srcPort) {
  const [size, count] = [random.int(20, 1460), random.int(2, 12)];
  const [first, firstId] = [random.u32(), random.int(0, 60000)];
  const [df, options] = [random.chance(0.5), random.pick([[], TIMESTAMPS])];
  const step = df ? random.int(0, 1) : 1;
  const frames = Array.from({ length: count }, (_, index) => {
    const data = random.bytes(index === count - 1 ? random.int(20, size) : size);
    const content = tcp({ srcPort, seq: first + index * size, options }, data);
    return wrap(ipv4({ id: firstId + index * step, df }, content), index, df);
  });
  // Without DF, DPDK prepends only once.
  return df && random.chance(0.5) ? frames.reverse() : frames;
}

function pieces(random, wrap, id) {
  const size = random.int(4, 185) * 8;
  const content = udp({}, random.bytes(size * random.int(1, 8) + random.int(20, size - 9)));
  const frames = fragments(4, { id }, content, size).map((ip, index) => wrap(ip, index));
  return random.chance(0.3) ? frames.reverse() : frames;
}

/** Four flows that take turns. */
function burstOf(random, make, wrap) {
  const flows = [1, 2, 3, 4].map((flow) => make(random, wrap, flow));
  return random.shuffle(flows.flatMap((flow) => flow.map(() => flow))).map((flow) => flow.shift());
}

describe.each(['gro', 'table'])('merging with "%s"', (verb) => {
  test.each([
    ['TCP', segments, plain],
    ['TCP in VXLAN', segments, inVxlan],
    ['UDP fragments', pieces, plain],
    ['UDP fragments in VXLAN', pieces, inVxlan],
  ])('%s has the same bytes', (_, make, wrap) => {
    const bursts = seeds.map((random) => burstOf(random, make, wrap));
    const ours = bursts.map((frames) => through(frames, MERGERS[verb]).sort());
    expect(ours.map((frames) => frames.length)).toEqual(bursts.map(() => 4));
    expect(ours).toEqual(
      dpdk(bursts.map((frames) => [verb, frames])).map((frames) => frames.sort()),
    );
  });
});

test('merging differs as the README of @pkt/gro says', () => {
  const segment = (index, ip = {}, fields = {}, size = 100) =>
    plain(ipv4({ id: index, ...ip }, tcp({ seq: index * 100, ...fields }, pattern(size))));
  const [a, b, c] = fragments(4, {}, udp({}, pattern(88)), 32).map(plain);
  const ece = { flags: ACK | ECE };
  // The frames, then how many DPDK and we make of them.
  const cases = {
    ttl: [[segment(0), segment(1, { ttl: 1 })], 1, 2],
    ecn: [[segment(0), segment(1, { tos: 3 })], 1, 2],
    window: [[segment(0), segment(1, {}, { window: 1 })], 1, 2],
    pureAck: [[segment(0), segment(1, {}, {}, 0), segment(1)], 2, 3],
    psh: [[segment(0), segment(1, {}, { flags: ACK | PSH })], 2, 1],
    ece: [[segment(0, {}, ece), segment(1, {}, ece)], 2, 1],
    largerSegment: [[segment(0), segment(1, {}, {}, 200)], 1, 2],
    anyIdWithDf: [[segment(0, { df: true }), segment(1, { df: true, id: 9 })], 1, 2],
    fixedId: [[segment(0), segment(1, { id: 0 })], 2, 1],
    idWrap: [[segment(0, { id: 65535 }), segment(1, { id: 0 })], 2, 1],
    gapFills: [[segment(0), segment(2), segment(1)], 2, 1],
    backwards: [[segment(2), segment(1), segment(0)], 2, 1],
    incomplete: [[a, b], 1, 2],
    overlap: [[a, b, b, c], 2, 4],
  };
  const theirs = dpdk(Object.values(cases).map(([frames]) => ['gro', frames]));
  const found = Object.entries(cases).map(([name, [frames]], index) => [
    name,
    theirs[index].length,
    through(frames, MERGERS.gro).length,
  ]);
  expect(found).toEqual(Object.entries(cases).map(([name, [, ...counts]]) => [name, ...counts]));
});

describe('cutting', () => {
  const stream = (random, data) =>
    tcp(
      {
        seq: random.u32(),
        flags: random.pick([ACK, ACK | PSH, ACK | FIN | ECE]),
        options: random.pick([[], TIMESTAMPS]),
      },
      data,
    );
  const datagram = (_, data) => udp({}, data);

  test.each([
    ['TCP', stream, plain],
    ['TCP in VXLAN', stream, inVxlan],
    ['TCP in GRE', stream, inGre],
    ['UDP', datagram, plain],
    ['UDP in VXLAN', datagram, inVxlan],
  ])('%s has the same bytes', (_, make, wrap) => {
    const jobs = seeds.map((random) => {
      const [frameSize, ipIds] = [random.int(300, 1514), random.pick(['fixed', 'rising'])];
      const content = make(random, random.bytes(random.int(1600, 20000)));
      return {
        frame: wrap(ipv4({ id: random.int(65500, 65535) }, content), 65530),
        frameSize,
        ipIds,
      };
    });
    const ours = jobs.map(({ frame, ...options }) => cut(frame, options));
    expect(ours.filter((frames) => frames.length < 2)).toEqual([]);
    expect(ours).toEqual(
      dpdk(jobs.map(({ frame, frameSize, ipIds }) => [`gso ${frameSize} ${ipIds}`, [frame]])),
    );
  });

  test('differs as the README of @pkt/gso says: CWR and DF', () => {
    const congested = plain(ipv4({}, tcp({ flags: ACK | CWR }, pattern(1500))));
    const unbreakable = plain(ipv4({ df: true }, udp({}, pattern(1500))));
    const [segments, fragments] = dpdk(
      [congested, unbreakable].map((frame) => ['gso 1000 rising', [frame]]),
    );
    const flags = (frames) => frames.map((frame) => dissect(Buffer.from(frame, 'hex')).tcp.flags);
    expect(flags(segments)).toEqual([ACK | CWR, ACK | CWR]);
    expect(flags(cut(congested, { frameSize: 1000 }))).toEqual([ACK | CWR, ACK]);
    expect(cut(unbreakable, { frameSize: 1000 })).toEqual([hex(unbreakable)]);
    expect(cut(unbreakable, { frameSize: 1000, ignoreDontFragment: true })).toEqual(fragments);
  });
});
