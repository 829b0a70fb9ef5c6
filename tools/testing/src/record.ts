// Records real TCP transfers, by the kernel, between two new namespaces. It needs root and tcpdump.
import type { ChildProcess, StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, Namespace, setOffloads } from './netns.js';

export type Network = 'ipv4' | 'ipv6';

export interface RecordOptions {
  /** TCP payload over all flows, up to 1 GB. Default 1 MB. */
  bytes?: number;
  /** Connections, which overlap and share the bytes evenly. Default 1. */
  flows?: number;
  /** What TCP runs over. With `both`, flows take turns. Default `ipv4`. */
  network?: Network | 'both';
  /** Puts it all in VXLAN, on port 4789, over this network. */
  vxlan?: Network;
  /**
   * Off, the default, gives wire-sized frames with right checksums. On gives frames of up to 64 KB
   * with unfinished ones.
   */
  offloads?: boolean;
  /** The largest TCP segment, options included: 88 or more. Default: what an MTU of 1500 allows. */
  mss?: number;
}

const TRANSFER = fileURLToPath(new URL('./transfer.js', import.meta.url));
const PATIENCE_MS = 240_000;
const MIB = 1024 * 1024;
const LINK = { ipv4: '192.0.2.', ipv6: '2001:db8::' };
const TUNNEL = { ipv4: '198.51.100.', ipv6: '2001:db8:1::' };
const [SENDER, RECEIVER] = [1, 2];

/** A program in a namespace, and all that it has printed. */
class Program {
  printed: string = '';
  readonly child: ChildProcess;
  readonly #closed: Promise<unknown>;
  #ended = false;

  constructor(
    namespace: Namespace,
    [command, ...args]: string[],
    stdout: number | 'pipe' = 'pipe',
  ) {
    const stdio: StdioOptions = ['ignore', stdout, 'pipe'];
    this.child = namespace.spawn(command, args, { stdio });
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream?.on('data', (chunk: Buffer) => (this.printed += chunk.toString()));
    }
    this.#closed = once(this.child, 'close').then(() => (this.#ended = true));
  }

  async until(condition: () => boolean): Promise<void> {
    for (const start = Date.now(); !condition();) {
      if (this.#ended || Date.now() - start > PATIENCE_MS) throw this.#failure();
      await Promise.race([sleep(10), this.#closed]);
    }
  }

  async success(): Promise<void> {
    await this.until(() => this.#ended);
    if (this.child.exitCode !== 0) throw this.#failure();
  }

  #failure(): Error {
    return new Error(`${this.child.spawnargs.join(' ')} failed or hung\n${this.printed}`);
  }
}

function configure(namespace: Namespace, host: number, options: RecordOptions): void {
  const { vxlan, offloads = false, mss } = options;
  const addressing = (device: string, { ipv4, ipv6 }: typeof LINK): string[] => [
    `address add ${ipv4}${host}/24 dev ${device} noprefixroute`,
    `address add ${ipv6}${host}/64 dev ${device} noprefixroute nodad`,
    ...[`${ipv4}0/24`, `${ipv6}/64`].map(
      (prefix) => `route add ${prefix} dev ${device}${mss ? ` advmss lock ${mss}` : ''}`,
    ),
  ];
  namespace.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 0, 'net.ipv4.route.min_adv_mss': 48 });
  namespace.ip(...addressing('eth0', LINK));
  if (vxlan === undefined) return;
  const ends = `local ${LINK[vxlan]}${host} remote ${LINK[vxlan]}${SENDER + RECEIVER - host}`;
  namespace.ip(`link add vxlan0 up type vxlan id 42 dstport 4789 dev eth0 ${ends}`);
  setOffloads(namespace, 'vxlan0', offloads);
  namespace.ip(...addressing('vxlan0', TUNNEL));
}

async function transfer(from: Namespace, to: Namespace, options: RecordOptions): Promise<void> {
  const { bytes = 1e6, flows = 1, network = 'ipv4' } = options;
  const prefixes = options.vxlan === undefined ? LINK : TUNNEL;
  const addresses = (network === 'both' ? Object.values(prefixes) : [prefixes[network]]).map(
    (prefix) => `${prefix}${RECEIVER}`,
  );
  const node = [process.execPath, TRANSFER];
  const receiver = new Program(to, [...node, 'receive', `${flows}`]);
  await receiver.until(() => receiver.printed.includes('listening'));
  await new Program(from, [...node, 'send', `${flows}`, `${bytes}`, ...addresses]).success();
  await receiver.success();
  if (receiver.printed !== `listening\n${bytes}\n`) {
    throw new Error(`${bytes} bytes were sent, but the receiver said ${receiver.printed}`);
  }
}

/** Asks tcpdump for its counts. */
async function countsOf(tcpdump: Program): Promise<{ written: number; seen: number }> {
  const pattern = /(\d+) packets? captured, (\d+) packets? received by filter, (\d+) packets? drop/;
  tcpdump.printed = '';
  tcpdump.child.kill('SIGUSR1');
  await tcpdump.until(() => pattern.test(tcpdump.printed));
  const [, written, seen, dropped] = (pattern.exec(tcpdump.printed) ?? []).map(Number);
  if (dropped > 0) throw new Error(`the recorder dropped ${dropped} packets`);
  return { written, seen };
}

/**
 * Writes a pcap file of all that crosses the receiver's Ethernet device, ARP and neighbour discovery
 * included. The receiver listens on port 5001. It throws rather than miss a packet.
 */
export async function record(path: string, options: RecordOptions = {}): Promise<void> {
  const { bytes = 1e6, flows = 1, mss = 1200, offloads = false } = options;
  if (!(bytes >= 0 && bytes <= 1e9)) throw new RangeError(`cannot record ${bytes} bytes`);
  // The kernel's ring holds the whole recording, so it doesn't matter how slow tcpdump is.
  const ring = Math.min(2000 * MIB, bytes * (1 + 400 / mss) + flows * 4096 + 32 * MIB);
  const namespaces: Namespace[] = [];
  const file = openSync(path, 'w');
  try {
    for (let made = 0; made < 2; made++) namespaces.push(new Namespace());
    const [from, to] = namespaces;
    // The link stays silent until tcpdump listens, so that its counts can be held to agree.
    for (const each of namespaces) each.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 1 });
    connect({ namespace: from }, { namespace: to });
    for (const each of namespaces) setOffloads(each, 'eth0', offloads);
    const command = ['tcpdump', '-i', 'eth0', '-B', `${Math.ceil(ring / 1024)}`, '-w', '-'];
    const tcpdump = new Program(to, command, file);
    await tcpdump.until(() => tcpdump.printed.includes('listening on'));
    configure(from, SENDER, options);
    configure(to, RECEIVER, options);
    await transfer(from, to, options);
    const { seen } = await countsOf(tcpdump);
    while ((await countsOf(tcpdump)).written < seen) await sleep(50);
    tcpdump.child.kill('SIGTERM');
    await tcpdump.success();
  } finally {
    closeSync(file);
    for (const each of namespaces) each.remove();
  }
}
