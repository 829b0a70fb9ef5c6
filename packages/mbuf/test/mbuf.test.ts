import { inspect } from 'node:util';
import { afterAll, expect, test } from '@jest/globals';
import { DynamicField, DynamicFlag, Mbuf, Mempool } from '@pkt/mbuf';
import { CHECKED, HeapObject } from '@pkt/mbuf/internal';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 4096, dataRoom: 64, headroom: 16 });
afterAll(() => pool.close());

const text = (bytes) => Buffer.from(bytes).toString('latin1');
const from = (string) => pool.fromBytes(Buffer.from(string, 'latin1'));

test('prepend, append, adjust and trim stay within a segment', () => {
  using packet = from('body');
  expect([packet.headroom, packet.tailroom]).toEqual([16, 60]);
  packet.prepend(2).set(Buffer.from('<<'));
  packet.append(2).set(Buffer.from('>>'));
  expect([packet.prepend(15), packet.append(59)]).toEqual([undefined, undefined]);
  packet.chain(from('tail'));
  expect([packet.adjust(9), packet.trim(5)]).toEqual([false, false]);
  expect([packet.adjust(1), packet.trim(4)]).toEqual([true, true]);
  expect(packet.segments().map(text)).toEqual(['<body>>', '']);
  expect(codeOf(() => packet.append(-1))).toBe('EINVAL');
});

test('a double free throws, even while a clone keeps the bytes', () => {
  const packet = from('shared');
  using clone = packet.clone();
  expect(clone.referenceCount).toBe(2);
  packet.free();
  expect(() => packet.free()).toThrow(/already freed/);
  expect(codeOf(() => packet.length)).toBe('EFAULT');
  expect(codeOf(() => Mbuf.from(packet.handle))).toBe('EINVAL');
  expect([text(clone.read()), clone.referenceCount, pool.inUse]).toEqual(['shared', 1, 2]);
});

test('a chained packet belongs to its head', () => {
  using head = from('a');
  const tail = from('b');
  head.chain(tail);
  expect(() => tail.free()).toThrow(/part of another/);
  expect(codeOf(() => tail.chain(head))).toBe('EINVAL');
  expect(codeOf(() => head.chain(head))).toBe('EINVAL');
});

test('a chain holds at most 65535 segments', () => {
  using tiny = new Mempool({ count: 65536, dataRoom: 1, headroom: 0 });
  using packet = tiny.allocate(65535);
  using extra = tiny.allocate(1);
  expect(codeOf(() => packet.chain(extra))).toBe('EOVERFLOW');
});

test('a read past 2^32 is refused, and a copy at the end is empty', () => {
  using packet = from('abcdef');
  expect(codeOf(() => packet.read(4, 2 ** 32 - 2))).toBe('ERANGE');
  expect(codeOf(() => packet.read(7))).toBe('ERANGE');
  using empty = packet.copy({ offset: 6 });
  using clamped = packet.copy({ offset: 4, length: 100 });
  expect([empty.length, text(clamped.read())]).toEqual([0, 'ef']);
});

test('packets above 64 KB work, and their contiguous buffer goes back to the heap', () => {
  const bytes = new Random(1).bytes(200_000);
  const nextFreeAddress = () => {
    const probe = HeapObject.create('probe', undefined, 200_000);
    const { address } = probe;
    probe.close();
    return address;
  };
  const before = nextFreeAddress();
  const packet = pool.fromBytes(bytes);
  expect(packet.segmentCount).toBe(3125);
  expect(Buffer.compare(packet.bytes(), bytes)).toBe(0);
  expect([packet.segmentCount, pool.inUse]).toEqual([1, 1]);
  expect(nextFreeAddress()).not.toBe(before);
  packet.free();
  // The checked mode holds the buffer back.
  expect(nextFreeAddress() === before).toBe(!CHECKED);
});

test('attaching to an attached packet refers to the first buffer', () => {
  using original = from('bytes');
  const middle = original.clone();
  using packet = pool.allocate();
  packet.attach(middle);
  middle.free();
  expect([text(packet.read()), original.referenceCount, pool.inUse]).toEqual(['bytes', 2, 2]);
  expect([packet.headroom, original.tailroom]).toEqual([0, 0]);
  expect(codeOf(() => packet.attach(original))).toBe('EBUSY');
  packet.detach();
  expect([packet.length, packet.headroom, original.referenceCount]).toEqual([0, 16, 1]);
});

test('clones and copies inherit metadata, and a new packet has none', () => {
  const field = new DynamicField({ name: 'test.weight', type: 'f64' });
  const flag = new DynamicFlag({ name: 'test.seen' });
  const values = {
    ...{ hash: 0xffff_fffe, port: 65535, linkType: 101, timestamp: 1_700_000_000_123_456_789n },
    ...{ l2Length: 1, l3Length: 2, l4Length: 3, outerL2Length: 4, outerL3Length: 5 },
    ...{ segmentSize: 6, trailerLength: 7, wireLength: 1000 },
  };
  const read = (packet) => ({
    ...Object.fromEntries(Object.keys(values).map((key) => [key, packet[key]])),
    rest: [packet.packetType, field.get(packet), flag.get(packet), packet.hasFlag('segment-tcp')],
  });
  using small = new Mempool({ count: 1 });
  const packet = small.allocate(9);
  const fresh = read(packet);
  Object.assign(packet, values, {
    packetType: { network: 'ipv6', transport: 'tcp', tunnel: 'gre' },
  });
  field.set(packet, 0.5);
  flag.set(packet, true);
  packet.setFlag('segment-tcp');
  const type = expect.objectContaining({
    network: 'ipv6',
    protocol: 6,
    tunnel: 'gre',
    vlan: false,
  });
  for (const each of [packet.clone({ pool }), packet.copy({ pool }), packet]) {
    expect(read(each)).toEqual({ ...values, rest: [type, 0.5, true, true] });
    expect(each.time).toBe(Number(values.timestamp));
    each.free();
  }
  using next = small.allocate(9);
  expect(read(next)).toEqual(fresh);
  expect([next.linkType, next.hasFlag('timestamped'), next.packetType.classified]).toEqual([
    1,
    false,
    false,
  ]);
});

test('metadata that does not fit is refused', () => {
  using packet = pool.allocate();
  const field = new DynamicField({ name: 'test.byte', type: 'u8' });
  const attempts = [
    () => (packet.port = 65536),
    () => (packet.hash = -1),
    () => (packet.timestamp = 5),
    () => (packet.packetType = { network: 'ipx' }),
    () => packet.setFlag('nonsense'),
    () => field.set(packet, 256),
    () => packet.clone({ pool: packet }),
  ];
  expect(attempts.map(codeOf)).toEqual(attempts.map(() => 'EINVAL'));
  expect(codeOf(() => new DynamicField({ name: 'test.byte' }))).toBe('EEXIST');
  expect(new DynamicField({ name: 'test.byte', type: 'u8' }).offset).toBe(field.offset);
});

test('one checksum flag replaces another', () => {
  using packet = pool.allocate();
  packet.setFlag('checksum-partial');
  packet.setFlag('checksum-good');
  expect([packet.hasFlag('checksum-partial'), packet.hasFlag('checksum-good')]).toEqual([
    false,
    true,
  ]);
});

test('console.log shows a packet', () => {
  const packet = from('\x01\xab');
  packet.packetType = { network: 'ipv4', transport: 'udp' };
  packet.hash = 1;
  expect(inspect(packet)).toMatch(/^Mbuf #\d+ \(2 bytes, ipv4 udp, hashed\) <01 ab>$/);
  packet.free();
  expect(inspect(packet)).toMatch(/freed/);
});

test.each([1, 2, 3, 4, 5])('packets act as independent strings of bytes (seed %i)', (seed) => {
  const random = new Random(seed);
  const live = [];
  const fresh = (length) => text(random.bytes(length));
  const fill = (view) => {
    const added = fresh(view?.length ?? 0);
    view?.set(Buffer.from(added, 'latin1'));
    return added;
  };
  const range = ({ model }) => {
    const offset = random.int(0, model.length);
    return [offset, random.int(0, model.length - offset)];
  };
  const remove = (entry) => live.splice(live.indexOf(entry), 1)[0];
  const steps = [
    (it) => remove(it).packet.free(),
    (it) => live.push({ packet: it.packet.clone(), model: it.model }),
    (it) => (it.model = fill(it.packet.prepend(random.int(0, 12))) + it.model),
    (it) => (it.model += fill(it.packet.append(random.int(0, 40)))),
    (it) => (it.model = fill(it.packet.bytes())),
    (it) => it.packet.linearize(),
    (it) => {
      const count = random.int(0, 40);
      if (it.packet.adjust(count)) it.model = it.model.slice(count);
      if (it.packet.trim(count)) it.model = it.model.slice(0, it.model.length - count);
    },
    (it) => {
      const [length] = range(it);
      it.packet.truncate(length);
      it.model = it.model.slice(0, length);
    },
    (it) => {
      const [offset, length] = range(it);
      const patch = fresh(length);
      it.packet.write(offset, Buffer.from(patch, 'latin1'));
      it.model = it.model.slice(0, offset) + patch + it.model.slice(offset + length);
    },
    (it) => {
      const [offset, length] = range(it);
      const model = it.model.slice(offset, offset + length);
      expect(text(it.packet.read(offset, length))).toBe(model);
      live.push({ packet: it.packet.copy({ offset, length }), model });
    },
    (it) => {
      const other = random.pick(live);
      if (other === it) return;
      it.packet.chain(remove(other).packet);
      it.model += other.model;
    },
  ];
  for (let step = 0; step < 1500; step++) {
    while (live.length > 8) remove(random.pick(live)).packet.free();
    if (live.length < 3 || random.chance(0.1)) {
      const model = fresh(random.int(0, 200));
      live.push({ packet: from(model), model });
    }
    random.pick(steps)(random.pick(live));
    const seen = live.map(({ packet }) => [text(packet.toBytes()), packet.segments().length]);
    expect(seen).toEqual(live.map(({ packet, model }) => [model, packet.segmentCount]));
  }
  for (const { packet } of live) packet.free();
});
