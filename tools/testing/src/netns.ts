// Network namespaces for tests that send real traffic. They need root and iproute2.
import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import type { SpawnSyncOptions } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { type Outcome, output, run } from './process.js';

/** A new namespace with a unique name, and nothing in it but a loopback device that is up. */
export class Namespace implements Disposable {
  readonly name: string = `pkt-${process.pid}-${randomBytes(4).toString('hex')}`;
  readonly #children = new Set<ChildProcess>();
  #removed = false;

  constructor() {
    output('ip', ['netns', 'add', this.name]);
    process.once('exit', this.remove);
    this.ip('link set lo up');
    // Without duplicate address detection, IPv6 addresses can be used at once.
    this.sysctl({ 'net.ipv6.conf.all.accept_dad': 0, 'net.ipv6.conf.default.accept_dad': 0 });
  }

  /** Runs `ip` commands, such as "link set eth0 up", which must succeed. */
  ip(...commands: string[]): string {
    return output('ip', ['-netns', this.name, '-batch', '-'], { input: commands.join('\n') });
  }

  /** Changes settings under `net.`, which are the namespace's own. */
  sysctl(settings: Record<`net.${string}`, string | number>): void {
    const script = 'while [ $# -gt 0 ]; do echo "$2" > "/proc/sys/$1" || exit; shift 2; done';
    const pairs = Object.entries(settings).flatMap(([key, value]) => [
      key.replaceAll('.', '/'),
      String(value),
    ]);
    this.output('sh', ['-c', script, 'sh', ...pairs]);
  }

  /** Runs a program inside, to its end. */
  run(command: string, args: string[], options?: SpawnSyncOptions): Outcome {
    return run('ip', this.#inside(command, args), options);
  }

  /** The standard output of a program that must succeed inside. */
  output(command: string, args: string[], options?: SpawnSyncOptions): string {
    return output('ip', this.#inside(command, args), options);
  }

  /** Starts a program inside. The child's pid is the program's own, and `remove` kills it. */
  spawn(command: string, args: string[], options: SpawnOptions = {}): ChildProcess {
    const child = spawn('ip', this.#inside(command, args), options);
    this.#children.add(child);
    return child.once('exit', () => this.#children.delete(child));
  }

  /** Kills what `spawn` started, and deletes the namespace with its devices. */
  readonly remove = (): void => {
    if (this.#removed) return;
    this.#removed = true;
    process.off('exit', this.remove);
    for (const child of this.#children) child.kill('SIGKILL');
    output('ip', ['netns', 'delete', this.name]);
  };

  [Symbol.dispose](): void {
    this.remove();
  }

  #inside(command: string, args: string[]): string[] {
    return ['netns', 'exec', this.name, command, ...args];
  }
}

export interface VethEnd {
  namespace: Namespace;
  /** Default "eth0". */
  device?: string;
  /** With prefix lengths, such as "192.0.2.1/24" and "2001:db8::1/64". */
  addresses?: string[];
}

/** Turns a device's segmentation, merging and checksum offloads on or off. */
export function setOffloads(namespace: Namespace, device: string, on: boolean): void {
  const features = ['tx', 'sg', 'tso', 'gso', 'gro'].flatMap((name) => [name, on ? 'on' : 'off']);
  namespace.output('ethtool', ['--offload', device, ...features]);
}

/** Joins two namespaces with a veth pair, and brings both ends up. */
export function connect(one: VethEnd, other: VethEnd, { mtu = 1500 }: { mtu?: number } = {}): void {
  const [near, far] = [one, other].map((end) => ({ device: 'eth0', addresses: [], ...end }));
  near.namespace.ip(
    `link add ${near.device} type veth peer name ${far.device} netns ${far.namespace.name}`,
  );
  for (const { namespace, device, addresses } of [near, far]) {
    namespace.ip(
      ...addresses.map((address) => `address add ${address} dev ${device}`),
      `link set ${device} mtu ${mtu} up`,
    );
  }
}

/** Resolves once a device is up. Linux takes up to a second to act on a new carrier. */
export async function carrierOf(namespace: Namespace, device: string): Promise<void> {
  while (!namespace.ip(`link show ${device}`).includes('state UP')) await setTimeout(20);
}
