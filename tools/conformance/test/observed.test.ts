import { expect, test } from '@jest/globals';
import { output } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { result } = programs(import.meta.url, [
  ...['@pkt/mbuf', '@pkt/gro', '@pkt/gso', '@pkt/reorder', '@pkt/distributor', '@pkt/member'],
  ...['@pkt/hash/experimental', '@pkt/pipeline', '@pkt/telemetry', '@pkt/trace'],
]);
const LIBRARIES = ['distributor', 'gro', 'gso', 'hash', 'member', 'pipeline', 'reorder'];

/** Makes one object of each library in a Worker, and looks at them from the main thread. */
const watch = async (lib) => {
  lib.enableTrace('lib.*');
  const server = await lib.Telemetry.start({
    filePrefix: `observed-${process.pid}`,
    prometheus: { port: 0 },
  });
  const worker = lib.thread(async (lib) => {
    const pool = new lib.Mempool({ count: 64 });
    const table = new lib.HashTable({ name: 'say "flows"', capacity: 16, keyLength: 1 });
    const gro = new lib.Gro();
    const burst = new lib.Burst(3);
    const objects = [table, gro, burst, new lib.Gso({ pool, mss: 100 })];
    objects.push(new lib.ReorderBuffer({ window: 4 }), new lib.Distributor({ workers: 1 }));
    objects.push(new lib.HashSummary({ capacity: 16 }));
    table.add(Uint8Array.of(1));
    pool.allocateBulk(burst);
    gro.reassemble(burst);
    const from = new lib.MemoryPort();
    const running = lib.pipeline({ name: 'sink', from, stages: [lib.filter(() => false)] }).run();
    from.write(new Uint8Array(60));
    await lib.once(lib.parentPort, 'message');
    from.end();
    await running;
    for (const object of objects) object.close();
  });
  const client = await lib.TelemetryClient.connect({ path: server.path });
  while ((await client.query('/lib/stats', 'pipeline,sink'))?.received !== 1) {
    await new Promise((go) => setTimeout(go, 50));
  }
  const stats = await client.query('/lib/stats');
  const page = await (await fetch(server.prometheusUrl)).text();
  worker.postMessage('end');
  await lib.once(worker, 'exit');
  const after = await client.query('/lib/list');
  await server.close();
  return { stats, page, after, events: [...lib.snapshotTrace()].map(({ name }) => name) };
};

test("every library's objects are seen without wiring, until they are closed", () => {
  const { stats, page, after, events } = result(watch);
  expect(Object.keys(stats).sort()).toEqual(LIBRARIES);
  expect(Object.values(stats.gro)).toMatchObject([{ packets: 3 }]);
  expect(stats.hash['say "flows"'].length).toBe(1);
  expect(stats.pipeline.sink['dropped.filter']).toBe(1);
  expect(Object.keys(after)).toEqual([]);

  expect(page).toContain('pkt_lib_pipeline_total{name="sink",counter="dropped.filter"} 1\n');
  expect(page).toContain('pkt_lib_hash{name="say \\"flows\\"",gauge="length"} 1\n');
  expect(output('promtool', ['check', 'metrics'], { input: page })).toBe('');

  const lives = LIBRARIES.flatMap((name) => [`lib.${name}.create`, `lib.${name}.free`]);
  expect(events).toEqual(expect.arrayContaining(lives));
});
