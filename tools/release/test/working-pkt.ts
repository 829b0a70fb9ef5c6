import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from '@jest/globals';
import { output, root } from '@pkt/testing/process';

/** Uses the `pkt` of a project for what needs threads, kernels and koffi. */
export function expectWorkingPkt(project) {
  const env = { PATH: process.env.PATH };
  const pkt = (...args) => output('node_modules/.bin/pkt', args, { cwd: project, env });
  const sample = join(root, 'tools/examples/sample.pcap');
  const worker = "export default (burst) => burst.retain((p) => p.packetType.network === 'ipv4');";
  writeFileSync(join(project, 'worker.js'), worker);

  expect(pkt('--version')).toMatch(/^\d+\.\d+\.\d+\n$/);
  const flags = ['--gro', '--workers', '2', '--worker', 'worker.js', '--mtu', '1500', '--json'];
  const served = ['--telemetry', '--file-prefix', `release-${process.pid}`];
  const summary = JSON.parse(pkt('run', sample, 'out.pcapng', ...flags, ...served));
  expect(summary.stages.gro.merged).toBeGreaterThan(0);
  expect(summary.stages.workers.dropped).toBeGreaterThan(0);
  expect(summary.output.packets).toBeGreaterThan(0);
  expect(JSON.parse(pkt('info', 'out.pcapng', '--json')).packets).toBe(summary.output.packets);
}
