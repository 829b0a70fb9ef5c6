// What is never closed, or is closed under another thread, comes back.
import { afterAll, expect, test } from '@jest/globals';
import { scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { result } = programs(
  import.meta.url,
  ['mbuf', 'reorder', 'member/experimental', 'metrics', 'sys', 'fbarray', 'telemetry'].map(
    (name) => `@pkt/${name}`,
  ),
);
const folder = scratch();
afterAll(() => folder.remove());

function run(body, variables = {}) {
  const env = { ...process.env, RUNTIME_DIRECTORY: folder.directory, ...variables };
  return result(body, undefined, { env, cwd: folder.directory });
}
const COLLECTING = { NODE_OPTIONS: '--expose-gc' };

test('dropped objects of the heap go with their packets, and named ones stay', () => {
  const body = async (x) => {
    const pool = new x.Mempool({ count: 64 });
    const kinds = [x.ReorderBuffer, x.HashSummary, x.BloomVector, x.Sketch, x.Metrics, x.Latency];
    const counts = () => [...kinds.map((kind) => kind.list().length), pool.inUse].join(' ');
    const make = (name) => {
      const buffer = new x.ReorderBuffer({ name, duplicates: 'keep' });
      for (let count = 0; count < 3; count++) buffer.insert(pool.allocate());
      for (const Kind of kinds.slice(1, 3)) new Kind({ name, capacity: 16 });
      for (const Kind of kinds.slice(3)) new Kind({ name });
    };
    ['kept', undefined].forEach(make);
    const before = counts();
    for (let turn = 0; turn < 5; turn++) await new Promise((go) => setTimeout(go, 5, gc()));
    return `${before}, ${counts()}`;
  };
  expect(run(body, COLLECTING)).toBe('2 2 2 2 2 2 6, 1 1 1 1 1 1 3');
});

test("a terminated Worker's buffer gives back its packets", () => {
  const body = async ({ Mempool, once, reclaimThread, ReorderBuffer, Sketch, thread }) => {
    const pool = new Mempool({ name: 'main', count: 64 });
    const worker = thread(({ Mempool, parentPort, ReorderBuffer, Sketch }) => {
      const held = [new ReorderBuffer(), new Sketch()];
      held[0].insert(Mempool.lookup('main').allocate());
      setInterval(() => parentPort.postMessage(held.length), 1);
    });
    await once(worker, 'message');
    const [id, before] = [worker.threadId, pool.inUse];
    await worker.terminate();
    reclaimThread(id);
    return [before, pool.inUse, ReorderBuffer.list().length, Sketch.list().length].join(' ');
  };
  expect(run(body)).toBe('1 0 0 0');
});

test('closing a buffer that another thread is using loses no packet', () => {
  const body = async ({ Mempool, once, ReorderBuffer, thread }) => {
    const pool = new Mempool({ name: 'main', count: 4096, dataRoom: 0 });
    const worker = thread(({ Burst, Mempool, parentPort, ReorderBuffer }) => {
      const [pool, burst] = [Mempool.lookup('main'), new Burst(512)];
      parentPort.on('message', (name) => {
        const buffer = ReorderBuffer.lookup(name);
        parentPort.postMessage('using');
        try {
          for (;;) {
            pool.allocateBulk(burst);
            buffer.stamp(burst);
            buffer.insertBurst(burst);
            buffer.drain(burst);
            burst.free();
          }
        } catch ({ code }) {
          burst.free();
          parentPort.postMessage(code);
        }
      });
    });
    const outcomes = new Set();
    for (let round = 0; round < 60; round++) {
      const buffer = new ReorderBuffer();
      worker.postMessage(buffer.name);
      await once(worker, 'message');
      buffer.close();
      outcomes.add(`${await once(worker, 'message')} ${pool.inUse}`);
    }
    await worker.terminate();
    return [...outcomes].join();
  };
  expect(run(body)).toBe('EBADF 0');
});

test('dropped descriptors, mappings and attachments never pile up', () => {
  const body = async ({ Descriptor, FbArray, Mapping }) => {
    const fs = process.getBuiltinModule('node:fs');
    const { path } = new FbArray({ name: 'many', capacity: 1, elementSize: 1, directory: '.' });
    let most = 0;
    for (let round = 0; round < 1500; round++) {
      new Mapping({ file: Descriptor.open(path) });
      FbArray.attach('many', { directory: '.' });
      await new Promise(setImmediate);
      if (round % 20 !== 0) continue;
      const maps = fs.readFileSync('/proc/self/maps', 'utf8').match(/\/many$/gm)?.length ?? 0;
      most = Math.max(most, maps, fs.readdirSync('/proc/self/fd').length);
    }
    return most;
  };
  expect(run(body)).toBeLessThan(700);
});

test('a descriptor stays for its number or its lock, and an attachment for its views', () => {
  const body = async ({ Descriptor, FbArray, tryLockFile }) => {
    const fs = process.getBuiltinModule('node:fs');
    const collect = async () => {
      for (let turn = 0; turn < 5; turn++) await new Promise((go) => setTimeout(go, 5, gc()));
    };
    const destroy = () => {
      const array = FbArray.attach('viewed', { directory: '.' });
      try {
        return array.destroy() ?? 'destroyed';
      } catch ({ code }) {
        return (array.close(), code);
      }
    };
    fs.writeFileSync('lock', 'text');
    const [fd, views] = (() => {
      tryLockFile(Descriptor.open('lock'));
      const array = new FbArray({ name: 'viewed', capacity: 1, elementSize: 1, directory: '.' });
      return [Descriptor.open('lock').fd, [array.at(0)]];
    })();
    await collect();
    const seen = [fs.readFileSync(fd, 'utf8'), tryLockFile(Descriptor.open('lock')), destroy()];
    views.length = 0;
    await collect();
    return [...seen, destroy()].join(' ');
  };
  expect(run(body, COLLECTING)).toBe('text false EBUSY destroyed');
});

test("dropped telemetry clients don't fill their server", () => {
  const body = async ({ Telemetry, TelemetryClient }) => {
    let answers = 0;
    for (const socket of ['seqpacket', 'stream']) {
      const { path } = await Telemetry.start({ socket, timeout: '50s' });
      for (let round = 1; round <= 150; round++) {
        const client = await TelemetryClient.connect({ path, timeout: '50s' });
        if ((await client.query('/info')).pid === process.pid) answers++;
        if (round % 50 === 0) gc();
      }
    }
    return answers;
  };
  expect(run(body, COLLECTING)).toBe(300);
});

test("a closed pool's pages go back to the system once @pkt/sys is in use", () => {
  const body = ({ Descriptor, Mempool }) => {
    Descriptor.open('/dev/null').close();
    const pool = new Mempool({ count: 2048, dataRoom: 32768 });
    const bytes = Buffer.alloc(32768, 1);
    for (const packet of Array.from({ length: 2048 }, () => pool.fromBytes(bytes))) packet.free();
    const before = process.memoryUsage.rss();
    pool.close();
    return (before - process.memoryUsage.rss()) / 2 ** 20;
  };
  expect(run(body)).toBeGreaterThan(55);
});
