import { describe, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { listCounters } from '@pkt/mbuf/internal';
import { checksums, cut, each, filter, MemoryPort, merge, named } from '@pkt/pipeline';
import { pace, pipeline, tee } from '@pkt/pipeline';
import { wrongChecksums } from '@pkt/testing/packets';
import { programs } from '@pkt/testing/program';
import { Random } from '@pkt/testing/random';
import { expectBalanced, hex, numbered, numberIn, numberOf, range } from './helpers.js';
import { segments, sleep, through, until } from './helpers.js';

/** Holds each packet for some nanoseconds. */
function delay(time) {
  const held = [];
  return {
    name: 'delay',
    get length() {
      return held.length;
    },
    get deadline() {
      return held[0]?.due ?? Infinity;
    },
    step(input, output, { now }) {
      while (input.length > 0) held.push({ packet: input.take(), due: now + time });
      while (held[0]?.due <= now && output.room > 0) output.push(held.shift().packet);
    },
    close: () => held.splice(0).forEach(({ packet }) => packet.free()),
  };
}

/** A port with nothing but the two calls. */
function plainPort(packets, pause = async () => {}) {
  const pool = new Mempool({ count: 2048 });
  const sent = [];
  return {
    sent,
    async receive(burst) {
      await pause();
      const some = packets.splice(0, Math.min(burst.room, 37));
      for (const bytes of some) burst.push(pool.fromBytes(bytes));
      return some.length;
    },
    async transmit(burst) {
      await pause();
      const { length } = burst;
      for (const packet of burst) sent.push(packet.toBytes());
      burst.free();
      return length;
    },
  };
}

describe('functions', () => {
  test('filter, each and a function on bursts keep the order, and name their drops', async () => {
    const { stats, out } = await through(numbered(1000), [
      filter((packet) => numberOf(packet) % 2 === 0),
      false,
      each((packet, { drop }) => numberOf(packet) % 3 === 0 && drop(packet, '__proto__')),
      each((packet) => numberOf(packet) % 5 === 0 && packet.free()),
      named('late', async (burst) => {
        await sleep(1);
        burst.retain((packet) => numberOf(packet) < 900);
      }),
    ]);
    expect(out.map(numberIn)).toEqual(range(900).filter((n) => n % 2 === 0 && n % 3 && n % 5));
    expect(Object.entries(stats.dropped).sort()).toEqual([
      ['__proto__', 167],
      ['each2', 66],
      ['filter', 500],
      ['late', 27],
    ]);
    expect(stats).toMatchObject({ stoppedBy: 'end', added: 0, sent: 240, abandoned: 0 });
    expect(stats.stages.filter).toEqual({ packetsIn: 1000, packetsOut: 500 });
  });

  test('a function may add to a full burst', async () => {
    const triple = (burst) => [...burst].forEach((p) => [1, 2].map(() => burst.push(p.copy())));
    const { stats, out } = await through(numbered(600), [triple]);
    expect([stats.added, out.length]).toEqual([1200, 1800]);
  });

  test('a packet that is freed, and whose slot is taken at once, is not sent twice', async () => {
    const side = new MemoryPort();
    const swap = each((packet, { pool, send }) => {
      const bytes = packet.toBytes();
      packet.free();
      send(pool.fromBytes(bytes), side);
    });
    const { out } = await through(numbered(300), [swap]);
    expect([out, side.read().map(numberIn)]).toEqual([[], range(300)]);
    await side.close();
  });

  test('a slow side port slows the pipeline, and loses nothing', async () => {
    const side = plainPort([], () => sleep(1));
    const { stats } = await through(numbered(9000), [each((p, { send }) => send(p, side))]);
    expect([stats.sent, stats.dropped, side.sent.map(numberIn)]).toEqual([9000, {}, range(9000)]);
  });

  test.each([
    [each((p, { drop }) => [drop(p), drop(p)]), /twice/],
    [filter(async () => true), /not be async/],
    [each((p, { send }) => send(p, {})), /an output port/],
  ])('misuse %# is refused', (stage, message) =>
    expect(through(numbered(3), [stage])).rejects.toThrow(message),
  );
});

describe('ready-made stages', () => {
  test('merge and cut undo each other, and are counted', async () => {
    const packets = segments(600);
    const { stats, out } = await through(packets, [merge(), cut({ mtu: 1040 })]);
    expect(hex(out)).toEqual(hex(packets));
    expect(stats).toMatchObject({ merged: 590, added: 590, sent: 600, dropped: {} });
  });

  test('what a port does not accept is cut and summed for it', async () => {
    const packets = segments(100);
    const stages = () => [merge({ checksums: 'partial' })];
    expect(hex((await through(packets, stages())).out)).toEqual(hex(packets));
    const { out } = await through(packets, [merge()], { output: { large: true } });
    expect(out.map((bytes) => wrongChecksums(bytes))).toEqual([[], []]);
  });

  test('merging lets go when live input is idle, or its pool runs out', async () => {
    const [from, to] = [new MemoryPort(), new MemoryPort({ large: true })];
    const running = pipeline({ from, stages: [merge()], to }).run();
    segments(3).forEach((bytes) => from.write(bytes));
    await until(() => to.stats.txPackets === 1);
    from.end();
    await running;

    const small = new MemoryPort({ packets: segments(100), pool: new Mempool({ count: 10 }) });
    const stats = await pipeline({ from: small, stages: [merge()] }).run();
    expect(stats).toMatchObject({ received: 100, merged: 90, dropped: { noOutput: 10 } });
  });

  test('checksums repairs, and tee copies', async () => {
    const packets = numbered(500);
    packets[7][44] ^= 1;
    const side = new MemoryPort();
    const { stats, out } = await through(packets, [tee(side), checksums()]);
    expect(hex(side.read())).toEqual(hex(packets));
    expect([stats.stages.checksums.fixed, wrongChecksums(out[7])]).toEqual([1, []]);
  });

  // The stage is stepped on a clock of the test's own.
  test.each([
    [{ packetRate: 100 }, [0, 10, 20, 30]],
    [{ bitRate: 8000 }, [0, 50, 100, 150]],
    [{ speed: 2 }, [0, 20, 20, 50]],
  ])('pace(%j) lets packets go at %j ms', (options, expected) => {
    const pool = new Mempool({ count: 8 });
    const [input, output, stage, times] = [new Burst(), new Burst(), pace(options), []];
    for (const ms of [1000, 1040, 1030, 1100]) {
      input.push(pool.allocate(50));
      input.at(-1).timestamp = BigInt(ms * 1e6);
    }
    for (let now = 0; input.length > 0; now = stage.deadline) {
      stage.step(input, output, { now, state: 'running' });
      while (times.length < output.length) times.push(now / 1e6);
    }
    output.free();
    expect(times).toEqual(expected);
  });
});

describe('stopping', () => {
  test('the end of input waits for deadlines', async () => {
    const { stats, out } = await through(numbered(700), [delay(30e6), merge()]);
    expect(out.map(numberIn)).toEqual(range(700));
    expect(stats.elapsed).toBeGreaterThanOrEqual(30e6);
  });

  test('count reads no more than that, from any port', async () => {
    const { stats } = await through(numbered(700), [], { run: { count: 300 } });
    expect(stats).toMatchObject({ received: 300, sent: 300, stoppedBy: 'count' });
    const packets = numbered(100);
    await pipeline({ from: plainPort(packets) }).run({ count: 5 });
    expect(packets.length).toBe(95);
  });

  test('duration abandons what is held for longer', async () => {
    const { stats } = await through(numbered(9), [delay(3600e9)], { run: { duration: '200ms' } });
    expect(stats).toMatchObject({ abandoned: 9, sent: 0, stoppedBy: 'duration' });
  });

  test('a signal gives up on a port and a function that never finish', async () => {
    const stop = new AbortController();
    const never = () => new Promise(() => {});
    let calls = 0;
    const from = new MemoryPort({ packets: numbered(2000) });
    const stages = [() => (++calls === 3 ? never() : undefined)];
    const running = pipeline({ from, stages, to: { transmit: never } }).run({
      signal: stop.signal,
    });
    await until(() => calls === 3);
    stop.abort();
    const stats = await running;
    expect(stats).toMatchObject({ stoppedBy: 'signal', abandoned: from.stats.rxPackets });
  });

  test.each([
    ['a stage', 'abort', { stages: [(burst) => burst.at(9999)] }],
    ['a start', 'abort', { stages: [cut({ mtu: -1 })] }],
    ['an input', 'close', {}],
  ])('after an error in %s, the output gets %s', async (_, expected, options) => {
    const source = plainPort(numbered(50));
    const receive = async (burst) => (await source.receive(burst)) || burst.at(9999);
    const calls = [];
    const to = {
      ...plainPort([]),
      close: () => calls.push('close'),
      abort: () => calls.push('abort'),
    };
    const line = pipeline({ from: { receive, patience: Infinity }, to, ...options });
    await expect(line.run()).rejects.toThrow(/9999|mtu/);
    expectBalanced(line.stats);
    expect([calls, line.stats.sent]).toEqual([[expected], expected === 'close' ? 50 : 0]);
    await expect(line.run()).rejects.toMatchObject({ code: 'EBADF' });
  });

  test('a port that leaves its packets in the burst is told so', async () => {
    const from = new MemoryPort({ packets: numbered(5) });
    const line = pipeline({ from, to: { transmit: async (burst) => burst.length } });
    await expect(line.run()).rejects.toMatchObject({ code: 'EPROTO' });
  });

  test('interruptible: Ctrl-C stops it, and leaves no handler', () => {
    const body = async ({ MemoryPort, pipeline }) => {
      const running = pipeline({ from: new MemoryPort() }).run({ interruptible: true });
      process.kill(process.pid, 'SIGINT');
      return [(await running).stoppedBy, process.listenerCount('SIGTERM')];
    };
    expect(programs(import.meta.url, ['@pkt/pipeline']).result(body)).toEqual(['signal', 0]);
  });

  test('an input waits for a pool that others have emptied, but not for ever', async () => {
    const pool = new Mempool({ count: 4 });
    const line = () => pipeline({ from: new MemoryPort({ packets: numbered(9), pool }) });
    using hoard = new Burst(4);
    pool.allocateBulk(hoard);
    await expect(line().run()).rejects.toMatchObject({ code: 'ENOBUFS' });
    setTimeout(() => hoard.free(), 20);
    expect((await line().run()).received).toBe(9);
  });

  test('ports are closed, unless keepOpen', async () => {
    const open = PortCounters.list().length;
    await through([], [], { run: { signal: AbortSignal.abort() } });
    expect(PortCounters.list().length).toBe(open);
    await through([], [], { keepOpen: true });
    expect(PortCounters.list().length).toBe(open + 2);
  });

  test.each(range(40))('seed %i: wherever it is stopped, the counts add up', async (seed) => {
    const random = new Random(seed);
    const stop = new AbortController();
    const pause = async () => void (random.chance(0.2) && (await sleep(1)));
    const packets = random.chance(0.5) ? numbered(1500, 3) : segments(700, 100);
    const total = packets.length;
    const plain = random.chance(0.5);
    const from = plain ? plainPort(packets, pause) : new MemoryPort({ packets });
    const [to, side] = [plainPort([], pause), plainPort([], pause)];
    let dropped = 0;
    const kinds = [
      () => merge(),
      () => cut({ mtu: 200 }),
      () => delay(2e6),
      () => pause,
      () => each((p, { drop }) => random.chance(0.1) && (dropped++, drop(p, 'luck'))),
      () => each((p, { send }) => random.chance(0.1) && send(p, side)),
      () => () => random.chance(0.1) && stop.abort(),
      () => each(() => random.chance(0.001) && new Burst(0)),
    ];
    const line = pipeline({ from, stages: range(4).map(() => random.pick(kinds)()), to });
    await line.run({ signal: stop.signal }).catch((error) => expect(error.code).toBe('EINVAL'));
    const { stats } = line;
    expectBalanced(stats);
    expect(stats.dropped).toEqual(dropped > 0 ? { luck: dropped } : {});
    expect(stats.sent).toBe(to.sent.length + side.sent.length);
    expect(stats.received).toBe(plain ? total - packets.length : from.stats.rxPackets);
    if (stats.stoppedBy === 'end') expect([stats.received, stats.abandoned]).toEqual([total, 0]);
  });
});

describe('both ways', () => {
  const answer = each((packet, { reply }) => numberOf(packet) === 1 && reply(packet));

  test.each([
    ['shared', [answer], [1, 0, 2], [0, 2, 1]],
    ['own', { forward: [answer] }, [1, 0, 1, 2], [0, 2]],
  ])('with %s stages, packets cross and replies go back', async (_, stages, atA, atB) => {
    const [a, b] = [new MemoryPort(), new MemoryPort()];
    const running = pipeline({ between: [a, b], stages }).run();
    for (const port of [a, b]) {
      numbered(3).forEach((bytes) => port.write(bytes));
      await until(() => a.stats.txPackets + b.stats.txPackets === (port === a ? 3 : 6));
    }
    a.end();
    await running;
    const sorted = (numbers) => numbers.toSorted();
    expect([a, b].map((port) => sorted(port.read().map(numberIn)))).toEqual([atA, atB].map(sorted));
  });

  test('a side that takes nothing still gets its own packets across', async () => {
    const [a, b] = [new MemoryPort(), new MemoryPort({ capacity: 1 })];
    numbered(5000).forEach((bytes) => a.write(bytes));
    const line = pipeline({ between: [a, b] });
    const running = line.run();
    await until(() => line.stats.received >= 256);
    b.write(numbered(1)[0]);
    await until(() => a.stats.txPackets === 1);
    expectBalanced(line.stats);
    await line.close();
    expect((await running).received).toBeLessThan(1000);
  });
});

test('measure gives bit rates and latency', async () => {
  const { stats } = await through(numbered(200), [delay(20e6)], { measure: true });
  expect(stats.bitRates.bitsOut).toBe(Math.round((200 * 50 * 8e9) / stats.elapsed));
  expect(stats.latency.samples).toBe(1);
  expect(stats.latency.p99).toBeGreaterThan(19e6);
  expect(stats.latency.max).toBeLessThanOrEqual(stats.elapsed);
});

test.each([
  [{}, /from must be a port/],
  [{ from: Promise.resolve() }, /await it/],
  [{ from: { receive() {} }, stages: [7] }, /stages\[0\]/],
  [{ from: { receive() {} }, stage: [] }, /no option "stage"/],
  [{ between: [{ receive() {} }, {}] }, /between\[0\]/],
])('bad options %# are refused', (options, message) => {
  expect(() => pipeline(options)).toThrow(message);
});

test('telemetry can find its counts while it runs', async () => {
  const shown = () => listCounters().find(({ name }) => name === 'mine');
  const from = new MemoryPort();
  const running = pipeline({ name: 'mine', from }).run();
  from.write(new Uint8Array(60));
  await until(() =>
    shown()?.values.some(({ name, value }) => name === 'dropped.noOutput' && value === 1),
  );
  from.end();
  await running;
  expect(shown()).toBeUndefined();
});
