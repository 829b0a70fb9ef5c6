// The command on udp: and iface:, between two network namespaces. These rows need root.
import { once } from 'node:events';
import { rmSync, statSync } from 'node:fs';
import { ADDRESSES, Background } from '@pkt/testing/link';
import { carrierOf, connect, Namespace } from '@pkt/testing/netns';
import { pktPath, scratch } from '@pkt/testing/process';
import { smallPacketCapture } from '../captures.js';
import { timeTransfer } from '../iperf.js';
import { check, type Row, type Side, type Trial } from '../row.js';

const OUTER = ['203.0.113.1', '203.0.113.2'];
const ROUNDS = { warmUps: 1, rounds: 5 };
const PACKETS = 3_000_000;
const LIMIT = String(PACKETS);
const NODE = ['env', '-u', 'NODE_EXTRA_CA_CERTS', process.execPath, pktPath];

/** Two hosts with an eth0 each. With no address they send nothing by themselves. */
async function hosts(addresses: readonly string[] = []): Promise<Namespace[]> {
  const both = [new Namespace(), new Namespace()];
  for (const host of both) host.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
  const [one, other] = both.map((namespace, side) => ({
    namespace,
    addresses: addresses.slice(side, side + 1).map((address) => `${address}/24`),
  }));
  connect(one, other);
  for (const host of both) await carrierOf(host, 'eth0');
  return both;
}

/** Starts one end of a tunnel, which makes the device tun0. */
type End = (host: Namespace, peer: string) => Promise<Background>;

const bridge: End = (host, peer) => {
  const args = [pktPath, 'bridge', 'tun:tun0', `udp:5555,peer=${peer}:5555`, '--no-telemetry'];
  return new Background(host, process.execPath, args).printed(/^Bridging/m);
};

const socat: End = (host, peer) => {
  const udp = `UDP-DATAGRAM:${peer}:5555,bind=:5555,rcvbuf=4194304`;
  // Its device is the sign that it runs, since logging would write a line for each packet.
  const program = new Background(host, 'socat', ['TUN,tun-name=tun0,iff-no-pi,up', udp]);
  while (host.run('ip', ['link', 'show', 'tun0']).status !== 0);
  return Promise.resolve(program);
};

function tunnel(start: End): Side {
  return async (): Promise<Trial> => {
    const both = await hosts(OUTER);
    const ends = await Promise.all(both.map((host, side) => start(host, OUTER[1 - side])));
    both.forEach((host, side) =>
      host.ip('link set tun0 mtu 1452', `address add ${ADDRESSES.ipv4[side]}/24 dev tun0`),
    );
    await new Background(both[1], 'iperf3', ['--server', '--forceflush']).printed(/listening/);
    return {
      run: () => timeTransfer(both[0], ADDRESSES.ipv4[1]),
      async close() {
        const closed = ends.map(({ child }) => once(child, 'close'));
        for (const host of both) host.remove();
        await Promise.all(closed);
      },
    };
  };
}

/** A program whose CPU time, start-up included, is told on standard error when it ends. */
function timed(host: Namespace, command: readonly string[]): Background {
  return new Background(host, 'time', ['--format', 'cpu %U %S', ...command]);
}

async function cpuPerPacket(program: Background): Promise<{ nsPerItem: number }> {
  await program.output();
  const [, user, system] = /^cpu (\S+) (\S+)$/m.exec((await program.ended).stderr)!;
  return { nsPerItem: ((Number(user) + Number(system)) * 1e9) / PACKETS };
}

function received(host: Namespace): number {
  return Number(host.output('cat', ['/sys/class/net/eth0/statistics/rx_packets']));
}

const tcpreplay = (capture: string, limit: string = LIMIT): string[] => [
  ...['tcpreplay', '--quiet', '--topspeed', '--no-flow-stats'],
  ...['--limit', limit, '--intf1', 'eth0', capture],
];

function replay(command: (capture: string) => string[]): Side {
  return async (): Promise<Trial> => {
    const [both, capture] = [await hosts(), await smallPacketCapture()];
    return {
      async run() {
        const before = received(both[1]);
        const measure = await cpuPerPacket(timed(both[0], command(capture)));
        check(received(both[1]) - before === PACKETS, 'packets were lost');
        return measure;
      },
      close: () => both.forEach((host) => host.remove()),
    };
  };
}

function record(command: (path: string) => string[]): Side {
  return async (): Promise<Trial> => {
    const [both, capture, work] = [await hosts(), await smallPacketCapture(), scratch()];
    const path = work.path('out.pcap');
    return {
      async run() {
        const recorder = await timed(both[1], command(path)).printed(/listening|Ctrl-C/);
        // More than it takes, so that it ends though it should miss some.
        const sender = tcpreplay(capture, String(PACKETS + PACKETS / 10));
        await new Background(both[0], sender[0], sender.slice(1)).output();
        const measure = await cpuPerPacket(recorder);
        check(statSync(path).size > PACKETS * 70, 'the recording is short');
        rmSync(path);
        return measure;
      },
      close: () => [...both, work].forEach((each) => each.remove()),
    };
  };
}

export const rows: Row[] = [
  {
    id: 'udp-tunnel',
    work: 'iperf3 through two pkt bridge tun: udp:, 1000 bytes',
    ours: tunnel(bridge),
    peers: { socat: tunnel(socat) },
    target: 0.2,
    ...ROUNDS,
  },
  {
    id: 'iface-record',
    work: 'record 3 million small packets from a veth pair, CPU with start-up, packet',
    prepare: smallPacketCapture,
    ours: record((path) => [
      ...NODE,
      'run',
      'iface:eth0',
      path,
      '--count',
      LIMIT,
      '--no-telemetry',
    ]),
    peers: {
      tcpdump: record((path) => [
        'tcpdump',
        '-Z',
        'root',
        '-B',
        '32768',
        '-i',
        'eth0',
        '-c',
        LIMIT,
        '-w',
        path,
      ]),
    },
    target: 1,
    warmUps: 0,
    rounds: 3,
  },
  {
    id: 'iface-replay',
    work: 'replay 3 million small packets to a veth pair, CPU with start-up, packet',
    prepare: smallPacketCapture,
    ours: replay((capture) => [...NODE, 'run', capture, 'iface:eth0', '--count', LIMIT]),
    peers: { tcpreplay: replay(tcpreplay) },
    target: 1,
    warmUps: 0,
    rounds: 3,
  },
];
