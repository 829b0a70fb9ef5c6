import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { afterAll, expect, test } from '@jest/globals';
import { CaptureBuilder } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { run, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';
import { readAll } from './support.js';

const { args, result } = programs(import.meta.url, ['@pkt/mbuf', '@pkt/pcap', 'node:fs']);
const directory = scratch();
afterAll(() => directory.remove());
const le = new CaptureBuilder();
const file = Buffer.concat([
  le.section(),
  le.interface(),
  ...Array(2).fill(le.packet(pattern(60), {}, [[1, 'a']])),
]);
writeFileSync(directory.path('in'), file);
writeFileSync(directory.path('in.gz'), gzipSync(file));
const within = (env) => ({
  cwd: directory.directory,
  env: { ...process.env, NODE_NO_WARNINGS: '1', ...env },
});

test('dropped readers and writers give back memory and descriptors, with no collection asked for', () => {
  const body = async ({ createCapture, Mempool, openCapture, readCapture, readdirSync }) => {
    const [{ signal }, pool] = [new AbortController(), new Mempool({ count: 8 })];
    process.getBuiltinModule('node:events').setMaxListeners(0, signal);
    const kept = await openCapture('in', { pool });
    for (let round = 0; round < 100; round++) {
      await readCapture('in.gz', { signal }).next();
      const state = {};
      state.input = await openCapture('in', { pool, signal, onBlock: () => state });
      await createCapture('dropped', { like: kept, signal });
    }
    return readdirSync('/proc/self/fd').length;
  };
  expect(result(body, undefined, within({ PKT_HEAP: '128m' }))).toBeLessThan(150);
  expect(readdirSync(directory.directory).sort()).toEqual(['in', 'in.gz']);
});

test("a dropped writer's file is lost aloud, and its descriptor is finished", async () => {
  const body = async ({ Burst, createCapture, Mempool, openSync, PortCounters }) => {
    const warnings = [];
    process.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
    const write = async (destination) => {
      const burst = new Burst();
      burst.push(Mempool.default.allocate(60));
      await (await createCapture(destination, { compressed: true })).transmit(burst);
    };
    await write('lost');
    await write(openSync('open.gz', 'w'));
    while (PortCounters.list().length > 0) await new Promise((go) => setTimeout(go, 5, gc()));
    return warnings;
  };
  const warnings = result(body, undefined, within({ NODE_OPTIONS: '--expose-gc' }));
  expect(warnings).toEqual([
    expect.stringMatching(/^PKT_UNCLOSED_CAPTURE .*"lost".* 1 packets are lost/),
  ]);
  const { packets } = await readAll(gunzipSync(readFileSync(directory.path('open.gz'))));
  expect([packets.length, readdirSync(directory.directory).includes('lost')]).toEqual([1, false]);
});

test.each([
  [true, /standard output was never closed: the capture's end is missing/],
  [false, /^$/],
])('an exit warns of an open pipe if some of it is unwritten: %s', (abrupt, warning) => {
  const body = async ({ Burst, createCapture, Mempool }, abrupt) => {
    const burst = new Burst();
    burst.push(Mempool.default.allocate(60));
    await (globalThis.output = await createCapture('-')).transmit(burst);
    if (abrupt) process.exit();
  };
  expect(run(process.execPath, args(body, abrupt)).stderr).toMatch(warning);
});

test("a terminated thread's readers and writers are given back", () => {
  const body = async ({ once, reclaimThread, thread }) => {
    for (let round = 0; round < 4; round++) {
      const worker = thread(async ({ createCapture, Mempool, openCapture, parentPort, ...fs }) => {
        const open = (globalThis.open = []);
        const pool = new Mempool({ count: 8 });
        for (let count = 0; count < 6; count++) {
          open.push(await openCapture(fs.createReadStream('in'), { pool }));
          open.push(await createCapture('/dev/null', { like: open[0] }));
        }
        parentPort.postMessage(setInterval(() => {}, 1000) && 'open');
      });
      const { threadId } = worker;
      await once(worker, 'message');
      await worker.terminate();
      reclaimThread(threadId);
    }
    return 'fine';
  };
  expect(result(body, undefined, within({ PKT_HEAP: '32m' }))).toBe('fine');
});
