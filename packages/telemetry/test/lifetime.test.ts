import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { Telemetry, TelemetryClient } from '@pkt/telemetry';
import { codeOf } from '@pkt/testing/errors';
import { connect, failureOf, keep, runtimePath, serve, start } from './support.js';

const PROGRAM = fileURLToPath(new URL('fixtures/program.js', import.meta.url));

/** Starts a process, and sets off its ending from a client that stays connected. */
async function startEnding(ending) {
  const child = spawn(process.execPath, ['--no-warnings', PROGRAM, ending], { env: process.env });
  const exit = once(child, 'exit');
  keep({ close: () => (child.kill('SIGKILL'), exit) });
  const { path, url } = JSON.parse(await once(child.stdout, 'data'));
  await (await fetch(url)).text();
  void failureOf((await connect({ path })).query('/end'));
  return { path, url, exit };
}

async function startWorker(workerData) {
  const worker = new Worker(PROGRAM, { workerData, env: process.env });
  keep({ close: () => worker.terminate() });
  await once(worker, 'message');
  return worker;
}

test("the socket is at DPDK's path, for its owner alone, until it is closed", async () => {
  const server = await start({ filePrefix: 'réseau 1' });
  expect(server.path).toBe(runtimePath('dpdk/réseau 1/dpdk_telemetry.v2'));
  const modes = [server.path, dirname(server.path)].map((path) => statSync(path).mode & 0o777);
  expect(modes).toEqual([0o600, 0o700]);
  await Promise.all([server.close(), server.close()]);
  expect(readdirSync(dirname(server.path))).toEqual([]);
  expect(codeOf(() => server.register('/a', '', () => 1))).toBe('EBADF');
});

test('servers with one prefix take the next free suffix, even when they start at once', async () => {
  const servers = await Promise.all(
    ['seqpacket', 'stream', 'seqpacket'].map((socket) => start({ socket })),
  );
  const paths = ['', ':1', ':2'].map((end) => runtimePath(`dpdk/rte/dpdk_telemetry.v2${end}`));
  expect(servers.map(({ path }) => path).sort()).toEqual(paths);
  expect(TelemetryClient.list()).toEqual(
    paths.map((path, instance) => ({ filePrefix: 'rte', instance, path })),
  );
  expect((await connect({ instance: 2 })).path).toBe(paths[2]);
});

test("a file that isn't a socket is never removed", async () => {
  const path = runtimePath('dpdk/rte/dpdk_telemetry.v2');
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, 'mine');
  expect([(await start()).path, readFileSync(path, 'utf8')]).toEqual([`${path}:1`, 'mine']);
});

test.each([
  ['return', 0],
  ['exit', 3],
  ['throw', 1],
])("clients don't delay an end by %s, which removes the socket", async (ending, status) => {
  const { path, exit } = await startEnding(ending);
  expect([await exit, existsSync(path)]).toEqual([[status, null], false]);
});

test('the socket of a killed program is taken over', async () => {
  const { path, exit } = await startEnding('kill');
  await exit;
  expect(await failureOf(connect())).toBe('ECONNREFUSED');
  const { server, client } = await serve();
  expect([server.path, client.pid]).toEqual([path, process.pid]);
});

test('shared memory is served while the main thread is in a busy loop', async () => {
  const { url } = await startEnding('spin');
  const client = await connect();
  for (const seen = new Set(); seen.size < 3;) {
    seen.add((await client.query('/ethdev/stats', 0)).ipackets);
  }
  expect((await client.query('/metrics/values', 'of spin,global')).turns).toBeGreaterThan(0);
  expect(await (await fetch(url)).text()).toMatch(/^pkt_turns\{table="of spin"\} [1-9]/m);
  expect(await client.query('/eal/params')).toEqual([process.execPath, '--no-warnings']);
  expect(await client.query('/eal/app_params')).toEqual([PROGRAM, 'spin']);
});

test("a Worker's commands last as long as it does", async () => {
  const { server, client } = await serve({ name: 'shared' });
  const worker = await startWorker('join');
  expect(await client.query('/thread')).toBe('worker');
  expect(codeOf(() => server.register('/thread', '', () => 1))).toBe('EEXIST');
  await worker.terminate();
  expect(await client.query('/')).not.toContain('/thread');
  server.register('/thread', '', () => 'main');
  expect(await client.query('/thread')).toBe('main');
});

test('a server that a Worker started ends with it', async () => {
  const worker = await startWorker('wait');
  const server = Telemetry.lookup('shared');
  server.register('/main', '', () => 1);
  expect(await (await connect()).query('/main')).toBe(1);
  await worker.terminate();
  expect(existsSync(server.path)).toBe(false);
  await server.close();
  expect(codeOf(() => Telemetry.lookup('shared'))).toBe('ENOENT');
});

test('bad options are refused before anything is made', async () => {
  for (const options of [
    ...['', '..', 'a/b'].map((filePrefix) => ({ filePrefix })),
    ...[{ prefix: 'a' }, { socket: 'none' }, { timeout: 5000 }, { maxOutputLength: 131073 }],
    ...[9100, { port: 65536 }, { port: 0, host: '' }].map((prometheus) => ({ prometheus })),
  ]) {
    expect(await failureOf(start(options))).toBe('EINVAL');
  }
  process.env.RUNTIME_DIRECTORY = runtimePath('x'.repeat(100));
  expect(await failureOf(start())).toBe('ENAMETOOLONG');
  expect(readdirSync(runtimePath(''))).toEqual([]);
});

test.each([
  ['hello\n', 'EPROTO'],
  ['{"pid":1}\n', 'EPROTO'],
  [`${' '.repeat(140_000)}\n`, 'EMSGSIZE'],
])('the client refuses a socket that serves something else (%#)', async (greeting, code) => {
  const path = runtimePath('other');
  const other = createServer((peer) => peer.on('error', () => {}).end(greeting));
  await once(keep(other).listen(path), 'listening');
  expect(await failureOf(connect({ path }))).toBe(code);
});
