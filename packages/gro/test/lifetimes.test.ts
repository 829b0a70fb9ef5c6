import { expect, test } from '@jest/globals';
import { hex } from '@pkt/testing/packets';
import { programs } from '@pkt/testing/program';
import { segment } from './traffic.js';

const { result } = programs(import.meta.url, ['@pkt/mbuf', '@pkt/gro/experimental']);
const withEnv = (env) => ({ env: { ...process.env, PKT_CHECK: '', ...env } });
const frame = hex(segment(0));

test('objects that are never closed fill neither the heap nor a pool', () => {
  const body = async ({ Burst, Gro, GroTable, Mempool }, frame) => {
    const pool = new Mempool({ count: 256 });
    const [input, output] = [new Burst(), new Burst()];
    let held = 0;
    for (let round = 0; round < 1000; round++) {
      new Gro();
      input.push(pool.fromBytes(Buffer.from(frame, 'hex')));
      const table = new GroTable();
      table.reassemble(input, output);
      held += table.length;
      await new Promise(setImmediate);
    }
    return held;
  };
  expect(result(body, frame, withEnv({ PKT_HEAP: '64m' }))).toBe(1000);
});

test("a table's packets go back to their pool when its thread ends", () => {
  const body = async ({ Mempool, reclaimThread }, { frame, urls }) => {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const pool = new Mempool({ name: 'shared', count: 64 });
    const source = `
      import { Burst, Mempool } from '${urls[0]}';
      import { GroTable } from '${urls[1]}';
      import { parentPort } from 'node:worker_threads';
      const input = new Burst();
      input.push(Mempool.lookup('shared').fromBytes(Buffer.from('${frame}', 'hex')));
      globalThis.table = new GroTable();
      table.reassemble(input, new Burst());
      parentPort.on('message', () => {}).postMessage(table.length);`;
    const worker = new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`));
    const { threadId } = worker;
    const held = await new Promise((resolve, reject) =>
      worker.on('message', resolve).on('error', reject),
    );
    const before = pool.inUse;
    await worker.terminate();
    reclaimThread(threadId);
    return [held, before, pool.inUse];
  };
  const urls = ['../../mbuf/dist/index.js', '../dist/experimental.js'].map(
    (path) => new URL(path, import.meta.url).href,
  );
  expect(result(body, { frame, urls }, withEnv({}))).toEqual([1, 1, 0]);
});
