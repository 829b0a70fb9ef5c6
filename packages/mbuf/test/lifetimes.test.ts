import { expect, test } from '@jest/globals';
import { programs } from '@pkt/testing/program';

const { result } = programs(import.meta.url, ['@pkt/mbuf', '@pkt/mbuf/internal']);
const withEnv = (env) => ({ env: { ...process.env, PKT_CHECK: '', ...env } });
const collecting = withEnv({ NODE_OPTIONS: '--expose-gc' });
const onLinux = process.platform === 'linux' ? test : test.skip;

test.each(['1g', '64m'])('dropped pools, rings and bursts never fill a heap of %s', (PKT_HEAP) => {
  const body = async ({ Burst, Mempool, PortCounters, Ring }) => {
    for (let round = 0; round < (process.env.PKT_HEAP === '1g' ? 1000 : 100); round++) {
      const pool = new Mempool({ count: 256 });
      new Ring({ capacity: 2 ** 18 }).enqueue(pool.allocate());
      pool.allocateBulk(new Burst());
      new PortCounters({ name: 'dropped' });
      await new Promise(setImmediate);
    }
    return [Mempool, Ring, PortCounters].map(
      (kind) => kind.list().length < (process.env.PKT_HEAP === '1g' ? 500 : 50),
    );
  };
  expect(result(body, undefined, withEnv({ PKT_HEAP }))).toEqual([true, true, true]);
});

test('a pool that dropped bursts have drained makes V8 collect them', () => {
  const body = async ({ Burst, Mempool }) => {
    const pool = new Mempool({ count: 64 });
    let filled = 0;
    for (let turn = 0; turn < 5000 && filled < 10; turn++) {
      const burst = new Burst();
      if (pool.allocateBulk(burst)) filled++;
      else burst.close();
      await new Promise((go) => setTimeout(go, 1));
    }
    return filled;
  };
  expect(result(body, undefined, withEnv({}))).toBe(10);
});

test('a dropped burst frees only the packets that are still its own', () => {
  const body = async ({ Burst, Mempool, Ring }) => {
    const pool = new Mempool({ count: 64 });
    const [ring, other] = [new Ring(), new Burst()];
    const collect = async () => {
      for (let turn = 0; turn < 6; turn++) await new Promise((go) => setTimeout(go, 5, gc()));
      return pool.inUse;
    };
    const kept = (() => {
      const burst = new Burst(8);
      pool.allocateBulk(burst, 7);
      burst.push(pool.allocate());
      ring.enqueue(burst.at(1));
      other.push(burst.at(2));
      burst.at(3).free();
      // The same slot, and now another packet.
      other.push(pool.allocate(33));
      return [burst.at(0)];
    })();
    const counts = [await collect(), kept[0].length];
    kept.pop();
    return [...counts, await collect(), ring.length, other.byteLength];
  };
  expect(result(body, undefined, collecting)).toEqual([4, 0, 3, 1, 33]);
});

test('named objects stay, as do those whose name was read and pools with packets out', () => {
  const body = async ({ Mempool, Ring }) => {
    const collect = async () => {
      for (let turn = 0; turn < 4; turn++) await new Promise((go) => setTimeout(go, 5, gc()));
      return [Ring.list().length, Mempool.list().length];
    };
    const [name, packet] = (() => {
      new Ring({ name: 'kept' });
      new Ring();
      return [new Ring().name, new Mempool({ count: 8 }).fromBytes(Buffer.from('abc'))];
    })();
    const before = await collect();
    const text = Buffer.from(packet.bytes()).toString();
    packet.free();
    new Ring({ capacity: 2 ** 16 }).close();
    return [before, text, await collect(), Ring.lookup(name).length];
  };
  expect(result(body, undefined, collecting)).toEqual([[2, 1], 'abc', [2, 0], 0]);
});

test('what list() gave stays open for as long as it is kept', () => {
  const body = async ({ Mempool, Ring }) => {
    const collect = async () => {
      for (let turn = 0; turn < 4; turn++) await new Promise((go) => setTimeout(go, 5, gc()));
    };
    const packet = (() => new Mempool({ count: 8 }).allocate())();
    await collect();
    (() => void new Ring({ capacity: 5 }))();
    const listed = [...Mempool.list(), ...Ring.list()];
    packet.free();
    await collect();
    new Ring({ capacity: 2 ** 16 }).close();
    const seen = [listed[0].available, listed[1].room];
    listed.length = 0;
    await collect();
    return [...seen, Mempool.list().length, Ring.list().length];
  };
  expect(result(body, undefined, collecting)).toEqual([8, 5, 0, 0]);
});

onLinux.each(['exit', 'terminate'])('what a Worker leaves at its %s comes back unasked', (how) => {
  const body = async ({ Mempool, once, PortCounters, reclaimThread, Ring, thread }, how) => {
    const pool = new Mempool({ name: 'main', count: 64 });
    const ring = new Ring({ name: 'main' });
    const worker = thread((lib, how) => {
      const [pool, burst] = [lib.Mempool.lookup('main'), new lib.Burst(5)];
      pool.allocateBulk(burst, 4);
      burst.push(pool.allocate());
      lib.Ring.lookup('main').enqueue(burst.at(0));
      globalThis.kept = [burst, new lib.Ring(), new lib.Mempool()];
      globalThis.kept.push(new lib.PortCounters({ name: 'left' }));
      globalThis.kept[1].enqueue(pool.allocate());
      lib.parentPort.postMessage(0);
      while (how === 'terminate');
    }, how);
    const { threadId } = worker;
    const exit = once(worker, 'exit');
    await once(worker, 'message');
    await (how === 'exit' ? exit : worker.terminate());
    for (let turn = 0; turn < 500 && pool.inUse > 1; turn++) {
      await new Promise((go) => setTimeout(go, 10));
    }
    const left = [pool.inUse, ...[Ring, Mempool, PortCounters].map((kind) => kind.list().length)];
    ring.reset();
    return [left, reclaimThread(threadId)];
  };
  expect(result(body, how, withEnv({}))).toEqual([[1, 1, 1, 0], 4]);
});

onLinux('list() leaves out what a thread that has ended left', () => {
  const body = async ({ Mempool, once, thread }) => {
    const fs = process.getBuiltinModule('node:fs');
    const worker = thread(({ Mempool, parentPort }) => {
      globalThis.kept = new Mempool();
      parentPort.postMessage(process.getBuiltinModule('node:fs').readlinkSync('/proc/thread-self'));
    });
    const [[task]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
    while (fs.existsSync(`/proc/${task}`));
    return Mempool.list().map(({ inUse }) => inUse);
  };
  expect(result(body, undefined, withEnv({}))).toEqual([]);
});

test.each(['single', 'multi'])('closing a %s ring that a thread is using loses nothing', (mode) => {
  const body = async ({ Mempool, once, Ring, thread }, mode) => {
    const pool = new Mempool({ name: 'p', count: 4096 });
    const worker = thread(({ Burst, Mempool, parentPort, Ring }) => {
      const [pool, burst] = [Mempool.lookup('p'), new Burst()];
      parentPort.on('message', () => {
        const ring = Ring.lookup('r');
        parentPort.postMessage(0);
        try {
          for (;;) {
            pool.allocateBulk(burst);
            ring.enqueueBurst(burst);
            ring.dequeueBurst(burst);
            burst.free();
          }
        } catch (error) {
          burst.free();
          parentPort.postMessage(error.code);
        }
      });
    });
    const codes = new Set();
    for (let round = 0; round < 300; round++) {
      const ring = new Ring({ name: 'r', producers: mode, consumers: mode });
      worker.postMessage(0);
      await once(worker, 'message');
      ring.close();
      codes.add((await once(worker, 'message'))[0]);
    }
    const { inUse } = pool;
    await worker.terminate();
    return [[...codes], inUse];
  };
  expect(result(body, mode, withEnv({}))).toEqual([['EBADF'], 0]);
});

test('blocks never overlap, and all their room comes back', () => {
  const body = ({ allocateBlock, freeBlock, views }) => {
    let seed = 7;
    const random = (below) => (seed = (seed * 48271) % 0x7fffffff) % below;
    const held = [];
    let damaged = 0;
    const free = ([address, size, mark]) => {
      if (views.u8.subarray(address, address + size).some((byte) => byte !== mark)) damaged++;
      freeBlock(address);
    };
    for (let step = 0; step < 30_000; step++) {
      if (held.length > 0 && random(4000) < held.length) {
        free(held.splice(random(held.length), 1)[0]);
        continue;
      }
      const size = random(50) === 0 ? random(50_000) : random(600);
      const address = allocateBlock(size, 'a test');
      if (views.u8.subarray(address, address + size).some(Boolean)) damaged++;
      views.u8.fill(1 + (step % 255), address, address + size);
      held.push([address, size, 1 + (step % 255)]);
    }
    held.forEach(free);
    return [damaged, allocateBlock(7.9 * 2 ** 20, 'nearly all') > 0];
  };
  expect(result(body, undefined, withEnv({ PKT_HEAP: '8m' }))).toEqual([0, true]);
});
