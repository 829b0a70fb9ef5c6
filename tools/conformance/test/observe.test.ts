import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from '@jest/globals';
import { output, pkt, pktPath, root, scratch } from '@pkt/testing/process';

const SAMPLE = join(root, 'tools/examples/sample.pcap');
const STAGES = ['--gro', '--workers', '2', '--mtu', '1500'];
const work = scratch();
afterAll(() => work.remove());

test('babeltrace2 finds each stage of a run in its trace', () => {
  const flags = ['--trace', '^pkt', '--trace-dir', work.path('traces'), '--trace-bufsz', '64k'];
  const { stdout } = pkt(['run', SAMPLE, '/dev/null', '--json', ...STAGES, ...flags]);
  const { stages, input } = JSON.parse(stdout);
  const events = output('babeltrace2', [work.path('traces')]);
  const total = (point, field) =>
    [...events.matchAll(new RegExp(` pkt\\.${point}: .*${field} = (\\d+)`, 'g'))].reduce(
      (sum, match) => sum + Number(match[1]),
      0,
    );
  expect(total('receive', 'packets')).toBe(input.packets);
  expect(Object.keys(stages)).toEqual(['classify', 'gro', 'workers', 'gso']);
  for (const [name, { packetsOut }] of Object.entries(stages)) {
    expect(total(name, 'given')).toBe(packetsOut);
  }
});

test("a run answers DPDK's client and Prometheus, with its input as port 0", async () => {
  const prefix = `observe-${process.pid}`;
  const flags = ['--telemetry', '--file-prefix', prefix, '--prometheus', '0'];
  const child = spawn(process.execPath, [pktPath, 'run', '-', '/dev/null', ...STAGES, ...flags]);
  const closed = once(child, 'close');
  try {
    const [url] = /http:\S+/.exec(String(await once(child.stderr, 'data')));
    const { packets } = JSON.parse(pkt(['info', SAMPLE, '--json']).stdout);
    child.stdin.write(readFileSync(SAMPLE));
    const counted = new RegExp(`classify_packets_in\\S* ${packets}\n`);
    let page = '';
    for (let tries = 0; tries < 300 && !counted.test(page); tries++) {
      await sleep(100);
      page = await (await fetch(url)).text();
    }
    expect(page).toMatch(counted);
    output('promtool', ['check', 'metrics'], { input: page });

    const input = '/ethdev/stats,0\n/pkt/stats\n';
    const replies = output('dpdk-telemetry.py', ['-f', prefix], { input }).trim().split('\n');
    const [port, stages] = replies.slice(-2).map((line) => Object.values(JSON.parse(line))[0]);
    expect([port.ipackets, stages.gro.packetsIn]).toEqual([packets, packets]);
  } finally {
    child.stdin.end();
  }
  expect((await closed)[0]).toBe(0);
});
