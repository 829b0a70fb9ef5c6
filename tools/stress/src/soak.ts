// pnpm soak [--minutes 10] [--rate 200M]: TCP both ways over IPv4, IPv6 and VXLAN, and fragmented
// pings, through pkt bridge with --split and two workers. Memory must stay flat and the pools end
// full. It needs root, iperf3 and ping.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';

const SAMPLES = 20;
/** The most that memory may rise from the second quarter of the run to the last. */
const MOST_GROWTH = 1.05;

const { values } = parseArgs({
  options: {
    minutes: { type: 'string', default: '10' },
    rate: { type: 'string', default: '200M' },
  },
});
const seconds = Math.round((Number(values.minutes) * 60) / SAMPLES);
if (!(seconds >= 1)) throw new Error(`--minutes must be 0.2 or more, not ${values.minutes}`);

using link = new Link();
const flags = ['--split', '1500', '--workers', '2', '--file-prefix', link.middle.name, '--json'];
const bridge = await link.bridge(flags);
link.addVxlan();
await new Background(link.right, 'iperf3', ['--server', '--forceflush']).printed(/listening/);
new Background(link.left, 'ping', ['-nq', '-i', '0.02', '-s', '20000', ADDRESSES.ipv4[1]]);

const targets = Object.values(ADDRESSES).map(([, right]) => right);
const samples: { mebibytes: number; descriptors: number }[] = [];
for (let sample = 0; sample < SAMPLES; sample++) {
  const target = targets[sample % targets.length];
  const args = ['--client', target, '--bidir', '--bitrate', values.rate, '--time', String(seconds)];
  await new Background(link.left, 'iperf3', args).output();
  const status = readFileSync(`/proc/${bridge.child.pid}/status`, 'utf8');
  const mebibytes = Number(/VmRSS:\s+(\d+)/.exec(status)![1]) / 1024;
  const descriptors = readdirSync(`/proc/${bridge.child.pid}/fd`).length;
  samples.push({ mebibytes, descriptors });
  console.log(
    `${(sample + 1) * seconds} s: ${mebibytes.toFixed(1)} MiB, ${descriptors} descriptors`,
  );
  // iperf3's server takes a moment to listen again.
  await setTimeout(500);
}

const summary = JSON.parse(await bridge.interrupt()) as {
  ports: { received: { packets: number; bytes: number } }[];
  abandoned: number;
  leakedSegments: number;
};
const peak = (quarter: number, field: 'mebibytes' | 'descriptors'): number =>
  Math.max(
    ...samples
      .slice((quarter * SAMPLES) / 4, ((quarter + 1) * SAMPLES) / 4)
      .map((each) => each[field]),
  );
const growth = peak(3, 'mebibytes') / peak(1, 'mebibytes');
const { ports, abandoned, leakedSegments } = summary;
console.log({ received: ports.map(({ received }) => received), growth, abandoned, leakedSegments });

// The bridge opens a few descriptors for a moment each second, which a sample may catch.
const flat = growth <= MOST_GROWTH && peak(3, 'descriptors') <= peak(1, 'descriptors') + 4;
const passed = flat && abandoned + leakedSegments === 0;
console.log(passed ? 'The soak passed.' : 'The soak FAILED.');
process.exitCode = passed ? 0 : 1;
