import { describe, expect, test } from '@jest/globals';
import { GroTable } from '@pkt/gro/experimental';
import { Burst } from '@pkt/mbuf';
import { codeOf } from '@pkt/testing/errors';
import {
  ACK,
  encode,
  ethernet,
  FIN,
  fragments,
  hex,
  ipv4,
  ipv6,
  pattern,
  PSH,
  tcp,
  udp,
} from '@pkt/testing/packets';
import { burstOf, drain, pool, refusals, segment, splitAt } from './traffic.js';

/** Calls `step` with an output of one packet, the hardest case, until it adds nothing. */
function collect(step) {
  using output = new Burst(1);
  const frames = [];
  while (step(output) > 0) frames.push(...drain(output));
  return frames;
}

function feed(table, frames, now) {
  using input = burstOf(frames);
  const out = collect((output) => table.reassemble(input, output, now));
  expect(input.length).toBe(0);
  return out;
}

const flush = (table, options) => collect((output) => table.flush(output, options));
const flow = (srcPort, index = 0, count = 1) => segment(index, { srcPort, count });
const at = (time, frame) => Object.assign(pool.fromBytes(frame), { timestamp: BigInt(time) });
const datagram = encode(ethernet({}, ipv4({}, udp({}, pattern(40)))));
const pieces = fragments(4, {}, udp({}, pattern(40)), 16).map((ip) => encode(ethernet({}, ip)));

describe('a table that is not ordered', () => {
  test('merges across calls, and lets other traffic pass', () => {
    using table = new GroTable();
    expect(feed(table, [segment(2), datagram])).toEqual([hex(datagram)]);
    expect(feed(table, [segment(0)])).toEqual([]);
    expect([table.length, table.segmentCount]).toEqual([2, 2]);
    expect(feed(table, [segment(1)])).toEqual([]);
    expect([table.length, table.segmentCount]).toEqual([1, 3]);
    expect(flush(table)).toEqual([hex(segment(0, { count: 3 }))]);
    expect([table.length, table.segmentCount]).toEqual([0, 0]);
  });

  test('lets a run go at PSH, and a datagram when it is whole', () => {
    using table = new GroTable();
    const flags = ACK | PSH;
    expect(feed(table, [segment(0), segment(1, { flags })])).toEqual([
      hex(segment(0, { count: 2, flags })),
    ]);
    expect(feed(table, pieces)).toEqual([hex(datagram)]);
  });

  test.each([
    ['a bare FIN', segment(3, { size: 0, flags: ACK | FIN })],
    ['a FIN with another TTL', segment(3, { flags: ACK | FIN, ip: { ttl: 1 } })],
    ['a bad checksum', segment(3, { checksum: 1 })],
  ])('%s leaves after the data of its flow', (_, frame) => {
    using table = new GroTable();
    const frames = [segment(2), segment(0), frame];
    expect(feed(table, [flow(1), ...frames])).toEqual(frames.map(hex));
    expect(table.length).toBe(1);
  });

  test('an odd fragment leaves after the others', () => {
    using table = new GroTable();
    expect(feed(table, [pieces[0], splitAt(pieces[1], 20)])).toEqual(pieces.slice(0, 2).map(hex));
  });

  test('a fragmented datagram leaves after a run of its flow', () => {
    using table = new GroTable({ types: ['udp-datagrams', 'udp-fragments-ipv4'] });
    const small = encode(ethernet({}, ipv4({}, udp({}, pattern(1)))));
    expect(feed(table, [pieces[0], small, pieces[1], pieces[2]])).toEqual(
      [small, datagram].map(hex),
    );
  });

  test('flushes by age and by type, oldest first', () => {
    using table = new GroTable();
    const six = encode(ethernet({}, ipv6({}, tcp({}, pattern(9)))));
    [flow(1), six, pieces[0], flow(2), flow(1, 1), flow(3)].forEach((frame, index) =>
      feed(table, [frame], index * 10),
    );
    expect(flush(table, { age: 51, now: 50 })).toEqual([]);
    expect(flush(table, { age: 50, now: 50 })).toEqual([hex(flow(1, 0, 2))]);
    expect(flush(table, { age: 20, now: 50, types: ['tcp-ipv4'] })).toEqual([hex(flow(2))]);
    expect(flush(table, { types: [] })).toEqual([]);
    expect(flush(table)).toEqual([six, pieces[0], flow(3)].map(hex));
  });

  test('timeout: lets runs go when their time is over', () => {
    using table = new GroTable({ timeout: '100ns' });
    expect([...feed(table, [segment(0)], 1000), ...feed(table, [segment(1)], 1100)]).toEqual([]);
    expect(feed(table, [], 1101)).toEqual([hex(segment(0, { count: 2 }))]);
    expect(refusals(table)).toEqual({ timeout: 1 });
  });

  test.each([{ maxItems: 2 }, { maxFlows: 2 }])(
    'full: with %j new flows pass, and held ones grow',
    (options) => {
      using table = new GroTable(options);
      expect(feed(table, [flow(1), flow(2), flow(3), flow(1, 1)])).toEqual([hex(flow(3))]);
      expect(flush(table)).toEqual([flow(1, 0, 2), flow(2)].map(hex));
      expect(refusals(table)).toEqual({ full: 1 });
    },
  );

  test('full: maxSegments ends the run that passes it', () => {
    using table = new GroTable({ maxSegments: 2 });
    expect(
      feed(
        table,
        [0, 1, 2].map((index) => segment(index)),
      ),
    ).toEqual([hex(segment(0, { count: 3 }))]);
  });
});

describe('an ordered table', () => {
  test('keeps packets behind a run until its time is over', () => {
    using table = new GroTable({ ordered: true, timeout: '100ns' });
    expect(
      feed(table, [at(0, datagram), at(0, segment(0)), at(50, datagram), at(100, segment(1))]),
    ).toEqual([hex(datagram)]);
    expect(feed(table, [at(101, segment(2))])).toEqual(
      [segment(0, { count: 2 }), datagram].map(hex),
    );
    expect(flush(table, { age: 1 })).toEqual([]);
    expect(flush(table, { age: 1, now: 102 })).toEqual([hex(segment(2))]);
  });

  test('counts a jump backwards as time gone by, and to the nanosecond', () => {
    using table = new GroTable({ ordered: true, timeout: '100ns' });
    const start = 1_700_000_000_000_000_000n;
    const packets = [0n, -100n, -101n].map((time, index) => at(start + time, segment(index)));
    expect(feed(table, packets)).toEqual([hex(segment(0, { count: 2 }))]);
  });

  test('goes by `now` when it is given, even with no input', () => {
    using table = new GroTable({ ordered: true, timeout: '100ns' });
    expect(feed(table, [at(0, segment(0)), at(1e9, segment(1))], 0)).toEqual([]);
    expect(feed(table, [], 101)).toEqual([hex(segment(0, { count: 2 }))]);
  });

  test.each([{ maxItems: 2 }, { maxFlows: 2 }, { maxSegments: 2 }])(
    'full: with %j the oldest leave',
    (options) => {
      using table = new GroTable({ ordered: true, ...options });
      expect(feed(table, [flow(1), flow(2), flow(3)])).toEqual([hex(flow(1))]);
      expect(refusals(table)).toEqual({ full: 1 });
    },
  );
});

test.each([false, true])('closing frees what is held, ordered %s', (ordered) => {
  const table = new GroTable({ ordered });
  feed(table, [segment(0), segment(1), segment(5), pieces[1], datagram]);
  expect(pool.inUse).toBe(table.segmentCount);
  table.close();
  table.close();
  expect([pool.inUse, codeOf(() => table.length)]).toEqual([0, 'EBADF']);
});

test('a held packet cannot be freed by its former owner', () => {
  using table = new GroTable();
  const packet = pool.fromBytes(segment(0));
  feed(table, [packet]);
  expect(codeOf(() => packet.free())).toBe('EINVAL');
});

test('misuse throws', () => {
  using table = new GroTable({ ordered: true });
  using burst = burstOf([segment(0)]);
  using output = new Burst();
  const calls = [
    ...[{ maxItems: 0 }, { maxFlows: 2 ** 20 + 1 }, { timeout: -1 }, { flows: 1 }].map(
      (options) => () => new GroTable(options),
    ),
    () => table.reassemble(burst, burst),
    () => table.reassemble(burst, output, NaN),
    () => table.flush(output, { types: ['tcp-ipv4'] }),
    () => table.flush(output, { age: -1 }),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
  burst.at(0).free();
  expect(codeOf(() => table.reassemble(burst, output))).toBe('EFAULT');
  burst.clear();
});
