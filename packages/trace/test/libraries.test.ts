import { expect, test } from '@jest/globals';
import { programs } from '@pkt/testing/program';

const { result } = programs(import.meta.url, ['@pkt/mbuf', '@pkt/trace', '@pkt/trace/point']);
const unchecked = { env: { ...process.env, PKT_CHECK: '' } };

const useEverything = async (lib, fastPath) => {
  lib.enableTrace('lib.*');
  // It may come after the pattern, as it could before there were lib.* points.
  lib.configureTrace({ fastPath });
  const pool = new lib.Mempool({ name: 'p', count: 64, cacheSize: 8 });
  const ring = new lib.Ring({ name: 'r', capacity: 16 });
  const port = new lib.PortCounters({ name: 'eth' });
  const burst = new lib.Burst(5);
  pool.allocateBulk(burst);
  await null;
  port.received(5, 0);
  ring.enqueueBurst(burst);
  ring.dequeue().free();
  ring.dequeueBurst(burst);
  port.transmitted(4, 0);
  burst.free();
  await null;
  for (const each of [port, ring, pool]) each.close();
  lib.disableTrace('lib.*');
  new lib.Ring();
  return [...lib.snapshotTrace()].map(({ name, fields }) =>
    [name, fields.name ?? fields.nb_objs ?? fields.nb_rx ?? fields.nb_pkts].join(' ').trim(),
  );
};
const OPENING = ['lib.mempool.create p', 'lib.ring.create r', 'lib.ethdev.start eth'];
const CLOSING = ['lib.ethdev.close', 'lib.ring.free r', 'lib.mempool.free p'];

test('lib.* records objects being made and closed', () => {
  expect(result(useEverything, false, unchecked)).toEqual([...OPENING, ...CLOSING]);
});

test('with the fast path on, it records each move of packets too', () => {
  expect(result(useEverything, true, unchecked)).toEqual([
    ...OPENING,
    ...['lib.mempool.get.bulk 5', 'lib.mempool.ops.deq.bulk 9', 'lib.ethdev.rx.burst 5'],
    ...['lib.ring.enqueue 5', 'lib.ring.dequeue 1', 'lib.mempool.put.bulk 1', 'lib.ring.dequeue 4'],
    ...['lib.ethdev.tx.burst 4', 'lib.mempool.put.bulk 4', 'lib.mempool.ops.enq.bulk 5'],
    ...CLOSING,
  ]);
});

test('a Worker that imports only the core is traced', () => {
  const body = async ({ enableTrace, once, snapshotTrace }) => {
    enableTrace('lib.ring.*');
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    await once(
      new Worker(`new (require('@pkt/mbuf').Ring)({ name: 'w' })`, { eval: true }),
      'exit',
    );
    return [...snapshotTrace()].map(({ name, fields }) => [name, fields.name]);
  };
  expect(result(body, undefined, { cwd: new URL('..', import.meta.url) })).toEqual([
    ['lib.ring.create', 'w'],
  ]);
});

test("a program's own point under lib. is left alone", () => {
  const body = ({ enableTrace, Ring, snapshotTrace, Tracepoint }) => {
    const own = new Tracepoint({ name: 'lib.ring.create', fields: [['mine', 'u8']] });
    enableTrace('lib.*');
    new Ring();
    own.emit(7);
    return [...snapshotTrace()].map(({ fields }) => ({ ...fields }));
  };
  expect(result(body)).toEqual([{ mine: 7 }]);
});
