// Built-in commands and exposed metrics are answered while this thread waits for a tool.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { Mempool, PortCounters, Ring } from '@pkt/mbuf';
import { BitRate, Latency, Metrics } from '@pkt/metrics';
import { Telemetry, TelemetryClient } from '@pkt/telemetry';
import { output, pkt, pktPath, run, scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const folder = scratch();
const { env } = process;
env.RUNTIME_DIRECTORY = folder.directory;

const PORT_NAME = 'tap "é" \\ \n}';
const pool = new Mempool({ name: 'telemetry', count: 64 });
const ring = new Ring({ name: 'telemetry' });
const port = new PortCounters({ name: PORT_NAME, mtu: 1500, extra: ['too big'] });
const metrics = new Metrics({ name: 'app' });
let server;

beforeAll(async () => {
  port.received(3, 180);
  metrics.update(metrics.register({ name: 'flows', type: 'counter' }), 2n ** 64n - 1n);
  const rate = new BitRate();
  for (const second of [0, 1]) rate.update({ rxBytes: second * 125, txBytes: 0 }, second * 1e9);
  rate.publish(metrics, port.id);
  using latency = new Latency();
  latency.publish(metrics);
  server = await Telemetry.start({ prometheus: { port: 0 }, timeout: 50e9 });
  await server.expose(metrics);
});
afterAll(async () => {
  for (const each of [server, pool, ring, port, metrics]) await each.close();
  folder.remove();
});

/** Tries until `attempt` doesn't throw. */
async function eventually(attempt) {
  for (const deadline = Date.now() + 45_000; ; await sleep(100)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

async function startDaemon(command, args) {
  const child = spawn(command, args, { env, stdio: ['pipe', 'ignore', 'pipe'] });
  await once(child, 'spawn');
  const exit = once(child, 'exit');
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const kill = () => (child.kill('SIGKILL'), exit);
  return { pid: child.pid, log: () => log, kill, [Symbol.asyncDispose]: kill };
}

async function dpdkTelemetry(args, requests) {
  const child = spawn('dpdk-telemetry.py', args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  child.stdin.end(requests.join('\n'));
  const [lines, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  expect(status).toBe(0);
  return lines.trimEnd().split('\n');
}

describe('dpdk-telemetry.py', () => {
  test('gets built-in commands, handlers and metrics', async () => {
    server.register('/app/echo', 'Repeats "it"', async (params) => ({ params }));
    server.register('/app/huge', '', () => 'x'.repeat(16_384));
    const replies = new Map([
      ['/info', `{"/info": {"version": "@pkt", "pid": ${process.pid}, "max_output_len": 16384}}`],
      ['/help,/app/echo', '{"/help": {"/app/echo": "Repeats \\"it\\""}}'],
      ['/app/echo,a,é', '{"/app/echo": {"params": "a,\\u00e9"}}'],
      ['/app/huge', expect.stringMatching(/^\{"\/app\/huge": null, "error": .*too large/)],
      ['/no"ne', '{"/no\\"ne": null}'],
      ['/mempool/list', expect.stringContaining('"telemetry"')],
      ['/ring/list', expect.stringContaining('"telemetry"')],
      [
        `/ethdev/stats,${port.id}`,
        expect.stringContaining('"ipackets": 3, "opackets": 0, "ibytes": 180'),
      ],
      ['/metrics/values,app,global', expect.stringContaining('"flows": 18446744073709551615')],
      [`/metrics/values,app,${port.id}`, expect.stringContaining('"mean_bits_in": 1000,')],
    ]);
    expect(await dpdkTelemetry([], [...replies.keys()])).toEqual([...replies.values()]);
  });

  test('finds servers by file prefix and instance', async () => {
    await using first = await Telemetry.start({ filePrefix: 'relay' });
    await using second = await Telemetry.start({ filePrefix: 'relay', version: 'second' });
    expect(second.path).toBe(`${first.path}:1`);
    expect((await dpdkTelemetry(['-f', 'relay', '-i', '1'], ['/info']))[0]).toContain('"second"');
    expect(output('dpdk-telemetry.py', ['-l'], { env })).toMatch(/-f relay -i 1'\nrte\n/);
  });
});

test('only the owner can connect', () => {
  chmodSync(folder.directory, 0o755);
  const script =
    'import socket as s, sys; s.socket(s.AF_UNIX, s.SOCK_SEQPACKET).connect(sys.argv[1])';
  const connectAs = (user) =>
    run('setpriv', [`--reuid=${user}`, '/usr/bin/python3', '-c', script, server.path]);
  expect(connectAs(process.getuid()).status).toBe(0);
  expect(connectAs(65534).stderr).toContain('Permission denied');
});

describe('beside dpdk-testpmd', () => {
  const filePrefix = 'testpmd';
  const eal = ['--no-huge', '-m', '128', '--no-pci', '--lcores', '0@0,1@0', '--vdev', 'net_null0'];
  let testpmd;
  let client;
  beforeAll(async () => {
    const own = ['--interactive', '--total-num-mbufs', '2048'];
    testpmd = await startDaemon('dpdk-testpmd', [
      ...eal,
      '--file-prefix',
      filePrefix,
      '--',
      ...own,
    ]);
    client = await eventually(() => TelemetryClient.connect({ filePrefix }));
    await eventually(async () => {
      expect(await client.query('/ethdev/link_status', 0)).toMatchObject({ status: 'UP' });
    });
  });
  afterAll(async () => {
    client?.close();
    await testpmd?.kill();
  });

  test('our client and pkt telemetry query it', async () => {
    expect(client).toMatchObject({ pid: testpmd.pid, version: expect.stringMatching(/^DPDK 2/) });
    expect(await client.query('/eal/params')).toEqual(expect.arrayContaining(eal));
    expect(await client.query('/mempool/info', 'mb_pool_0')).toMatchObject({ size: 2048 });
    expect(await client.query('/none')).toBeNull();
    const ask = (...args) => pkt(['telemetry', '-f', filePrefix, ...args], { env }).stdout;
    expect(ask('/ethdev/list')).toBe('{"/ethdev/list":[0]}\n');
    expect(ask('-w', '--count', '1', '--interval', '1ms')).toMatch(
      /^Port 0 net_null0\n +rx packets/,
    );
  });

  test('our keys are its keys, with values of the same types', async () => {
    using ours = await TelemetryClient.connect();
    const shapeOf = (reply) => Object.entries(reply).map(([key, item]) => `${key}: ${typeof item}`);
    const compare = async (command, theirParams = 0, ourParams = port.id) => {
      const theirs = shapeOf(await client.query(command, theirParams));
      const shape = shapeOf(await ours.query(command, ourParams));
      const only = (a, b) => a.filter((key) => !b.includes(key)).map((key) => key.split(':')[0]);
      // Our ports have one queue, and no counters for it apart.
      const missing = only(theirs, shape).filter((key) => !/^q_|_q0_/.test(key));
      return { missing, added: only(shape, theirs) };
    };
    for (const command of ['/info', '/ethdev/stats', '/ethdev/link_status']) {
      expect(await compare(command)).toEqual({ missing: [], added: [] });
    }
    expect(await compare('/ethdev/xstats')).toEqual({ missing: [], added: ['too big'] });
    expect((await compare('/ethdev/info')).added).toEqual(['driver_name']);
    expect((await compare('/mempool/info', 'mb_pool_0', pool.name)).added).toEqual([
      ...['avail_count', 'in_use_count', 'total_cache_count', 'common_pool_count'],
      'alloc_failures',
    ]);
  });

  test('its socket is left alone while it lives, and taken over once it is killed', async () => {
    await using beside = await Telemetry.start({ filePrefix });
    expect(beside.path).toBe(`${client.path}:1`);
    await testpmd.kill();
    await using heir = await Telemetry.start({ filePrefix });
    expect(heir.path).toBe(client.path);
  });
});

describe('Prometheus', () => {
  test('promtool accepts the page, whatever metrics are called', async () => {
    const words = `rx Drops total count sum bucket ns us ms s sec b kb mb m h d bits bytes seconds minutes
      kilobytes milliseconds gauge counter summary histogram port metric ring le quantile info 9 é " \\ { :`;
    const random = new Random(1);
    const word = () => random.pick(words.split(/\s+/));
    const name = () =>
      Array.from({ length: random.int(1, 3) }, word).join(random.pick(['_', '_', '', '.', ' ']));
    using first = new Metrics({ name: 'a"\\', capacity: 400 });
    using second = new Metrics({ name: 'b', capacity: 400 });
    for (const table of [first, second]) {
      for (const each of new Set(Array.from({ length: 400 }, name))) {
        const type = random.pick(['counter', 'gauge']);
        const help = random.pick(['', ' ', 'Two\nlines \\ "x"']);
        table.add(table.register({ name: each, type, help }), 1, random.pick([undefined, 1]));
      }
      await server.expose(table);
    }
    const input = await (await fetch(server.prometheusUrl)).text();
    const { status, stderr } = run('promtool', ['check', 'metrics'], { input });
    expect([status, stderr]).toEqual([0, '']);
    const series = input.match(/^\w+\{table="[ab][^p].* /gm);
    expect(new Set(series).size).toBe(first.length + second.length);
  });

  test('a real one scrapes it', async () => {
    const targets = [new URL(server.prometheusUrl).host];
    const job = { job_name: 'pkt', scrape_interval: '1s', static_configs: [{ targets }] };
    writeFileSync(folder.path('prometheus.yml'), JSON.stringify({ scrape_configs: [job] }));
    await using prometheus = await startDaemon('prometheus', [
      `--config.file=${folder.path('prometheus.yml')}`,
      `--storage.tsdb.path=${folder.path('data')}`,
      '--web.listen-address=127.0.0.1:0',
    ]);
    const [, host] = await eventually(() => [
      .../"Listening on" address=(127\.0\.0\.1:\d+)/.exec(prometheus.log()),
    ]);
    const query = async (name) => {
      const { data } = await (await fetch(`http://${host}/api/v1/query?query=${name}`)).json();
      return data.result.map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }));
    };
    await eventually(async () => expect(await query('up')).toMatchObject([{ value: 1 }]));
    expect(await query(`pkt_port_rx_bytes_total{port="${port.id}"}`)).toMatchObject([
      { name: PORT_NAME, value: 180 },
    ]);
    expect(await query('pkt_mean_in_bytes_per_second')).toMatchObject([{ value: 125 }]);
    expect(await query('pkt_flows_total')).toMatchObject([{ table: 'app', value: 2 ** 64 }]);
  });
});

describe('pkt telemetry on a terminal', () => {
  const tmux = (...args) => output('tmux', ['-u', '-S', folder.path('tmux'), ...args], { env });
  const sees = (pattern) => eventually(() => expect(tmux('capture-pane', '-p')).toMatch(pattern));

  function open(...args) {
    // The shell stays, so that the screen can be read after the command has ended.
    const shell = ['sh', '-c', 'trap : INT; "$@"; echo status $?; read line', 'sh'];
    const command = [...shell, process.execPath, pktPath, 'telemetry', ...args];
    tmux('-f', '/dev/null', 'new-session', '-d', '-x', '60', '-y', '40', ...command);
    return { [Symbol.dispose]: () => tmux('kill-session') };
  }
  beforeAll(() => tmux('-f', '/dev/null', 'start-server', ';', 'set', '-s', 'exit-empty', 'off'));
  afterAll(() => tmux('kill-server'));

  test('the prompt completes commands and parameters, and indents replies', async () => {
    using _ = open();
    await sees(/-->/);
    tmux('send-keys', '/ring/i', 'Tab');
    await sees(/--> \/ring\/info/);
    tmux('send-keys', ',tel', 'Tab');
    await sees(/--> \/ring\/info,telemetry/);
    tmux('send-keys', 'Enter');
    await sees(/\{\n {2}"\/ring\/info": \{\n {4}"name": "telemetry",\n[^]*\n\}\n-->/);
    tmux('send-keys', 'C-d');
    await sees(/\nstatus 0/);
  });

  test('--watch redraws in place, and leaves its last frame', async () => {
    using _ = open('--watch', '--interval', '20ms');
    await sees(/rx packets +3 +0 pps +▁{17}\n/);
    port.received(1000, 0);
    await sees(/rx packets +1,003/);
    tmux('send-keys', 'C-c');
    await sees(/^@pkt, process.*\nPort [^]*rx packets +1,003[^]*\nstatus 130/);
  });
});
