import { expect, test } from '@jest/globals';
import { pktPath, root, run } from '@pkt/testing/process';

/** V8 grows its generations as a run goes on, so both are bounded. A leak of objects is then fatal. */
const HEAP = '--min-semi-space-size=4 --max-semi-space-size=4 --max-old-space-size=24';

/** Streams the sample's packets over and over, and gives the peak resident memory in bytes. */
function peakMemory(bytes, flags) {
  const feed = `
    const sample = fs.readFileSync('tools/examples/sample.pcap');
    fs.writeFileSync(1, sample);
    for (let sent = 0; sent < ${bytes}; sent += sample.length) fs.writeFileSync(1, sample.subarray(24));`;
  const script = `"$0" -e "$2" | /usr/bin/time -f %M "$0" ${HEAP} "$1" run - /dev/null --json ${flags}`;
  const args = ['-o', 'pipefail', '-c', script, process.execPath, pktPath, feed];
  const { status, stdout, stderr } = run('bash', args, { cwd: root, timeout: 240_000 });
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^\d+\n$/)]);
  expect(JSON.parse(stdout).input.bytes).toBeGreaterThan(0.95 * bytes);
  return Number(stderr) * 1024;
}

test('500 MB take under 200 MB of memory, and 5 GB no more', () => {
  const flags = '--gro --workers 2 --mtu 1500';
  const [small, large] = [peakMemory(500e6, flags), peakMemory(5e9, flags)];
  expect(Math.max(small, large)).toBeLessThan(200e6);
  // The short run may end before the old generation has filled once, or a worker has lagged and so
  // had more of the pool touched. This is 8 bytes for each further packet.
  expect(large - small).toBeLessThan(35e6);
}, 300_000);
