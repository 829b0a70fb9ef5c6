// Live traffic between two network namespaces. These rows need root, iperf3, ping and dpdk-testpmd.
import { once } from 'node:events';
import { EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { ADDRESSES, Background, Link } from '@pkt/testing/link';
import { connect } from '@pkt/testing/netns';
import { timeTransfer } from '../iperf.js';
import { check, type Row, type Side, type Trial } from '../row.js';

const RIGHT = ADDRESSES.ipv4[1];
const ROUNDS = { warmUps: 1, rounds: 5 };
const PINGS = 200;

/** Connects the hosts of a link, and returns the program that does so. */
type Forwarder = (link: Link) => Promise<Background>;

function bridge(...flags: string[]): Forwarder {
  return (link) => link.bridge(['--no-telemetry', ...flags]);
}

const testpmd: Forwarder = async (link) => {
  const devices = ['left', 'right'].map((name, index) => `--vdev=net_tap${index},iface=${name}`);
  const forwarding = ['--forward-mode=io', '--total-num-mbufs=16384', '--no-mlockall'];
  // Its forwarding core spins, so the other one is left to the kernel and iperf3.
  const args = [...EAL_ARGUMENTS, '-l', '0,1', ...devices, '--', ...forwarding];
  const program = new Background(link.middle, 'stdbuf', ['-oL', 'dpdk-testpmd', ...args]);
  await program.printed(/Press enter to exit/);
  link.plugIn();
  return program;
};

function throughput(forwarder: Forwarder): Side {
  return async (): Promise<Trial> => {
    const link = new Link();
    const program = await forwarder(link);
    await new Background(link.right, 'iperf3', ['--server', '--forceflush']).printed(/listening/);
    // Stopped between its rounds, or testpmd would spin through the other side's.
    program.child.kill('SIGSTOP');
    return {
      async run() {
        program.child.kill('SIGCONT');
        const measure = await timeTransfer(link.left, RIGHT);
        program.child.kill('SIGSTOP');
        return measure;
      },
      async close() {
        link[Symbol.dispose]();
        await once(program.child, 'close');
      },
    };
  };
}

/** Pings 5 ms apart, so that the forwarder is asleep when each comes. */
async function medianRoundTrip(link: Link): Promise<number> {
  const args = ['-n', '-c', String(PINGS), '-i', '0.005', RIGHT];
  const report = await new Background(link.left, 'ping', args).output();
  const times = [...report.matchAll(/time=([\d.]+) ms/g)].map(([, time]) => Number(time) * 1e6);
  check(times.length === PINGS, 'a ping was lost');
  return times.sort((a, b) => a - b)[PINGS >> 1];
}

async function addedRoundTrip(): Promise<Trial> {
  const [bridged, direct] = [new Link(), new Link()];
  await bridge()(bridged);
  const [left, right] = ADDRESSES.ipv4.map((address) => [`${address}/24`]);
  connect(
    { namespace: direct.left, addresses: left },
    { namespace: direct.right, addresses: right },
  );
  return {
    run: async () => ({
      nsPerItem: (await medianRoundTrip(bridged)) - (await medianRoundTrip(direct)),
    }),
    close: () => [bridged, direct].forEach((link) => link[Symbol.dispose]()),
  };
}

const plain = throughput(bridge('--no-offload'));

export const rows: Row[] = [
  {
    id: 'bridge-no-offload',
    work: 'iperf3 through pkt bridge --no-offload, 1000 bytes',
    ours: plain,
    peers: { 'dpdk-testpmd': throughput(testpmd) },
    target: 0.8,
    ...ROUNDS,
  },
  {
    id: 'bridge',
    work: 'iperf3 through pkt bridge, 1000 bytes',
    ours: throughput(bridge()),
    peers: { 'no offloads': plain },
    target: 1 / 8,
    ...ROUNDS,
  },
  {
    id: 'bridge-split',
    work: 'iperf3 through pkt bridge --split 1500, 1000 bytes',
    ours: throughput(bridge('--split', '1500')),
    peers: { 'no offloads': plain },
    target: 1 / 4,
    ...ROUNDS,
  },
  {
    id: 'bridge-round-trip',
    work: 'what an idle pkt bridge adds to a veth pair (the ratio is to 200 µs), median ping',
    ours: addedRoundTrip,
    limitNs: 200_000,
    target: 1,
    ...ROUNDS,
  },
];
